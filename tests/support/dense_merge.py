"""The joint merge in its dense form: one month-by-month covariance matrix a sensor."""

import numpy as np


def covariances(variances, persistence, design, sizes):
    """Of each sensor's terms, and of its noise."""
    months = np.arange(variances.shape[1])
    lags = np.reshape(persistence, (-1, 1, 1)) ** abs(months - months[:, None])
    noise = np.sqrt(variances[:, None] * variances[..., None]) * lags
    return design * sizes**2 @ design.swapaxes(1, 2), noise


def dense_merge(values, of_terms, of_noise):
    """For (sensor, month): the record, its covariance, and each sensor's fitted terms and noise."""
    inverses = np.zeros_like(of_noise)
    for own, inverse, whole in zip(values, inverses, of_terms + of_noise, strict=True):
        there = np.ix_(*[np.isfinite(own)] * 2)
        inverse[there] = np.linalg.inv(whole[there])
    filled = np.nan_to_num(values)
    covariance = np.linalg.inv(sum(inverses))
    record = covariance @ np.einsum("ktu,ku->t", inverses, filled)
    weighted = np.einsum("ktu,ku->kt", inverses, filled - record)
    return record, covariance, *(np.einsum("ktu,ku->kt", c, weighted) for c in (of_terms, of_noise))
