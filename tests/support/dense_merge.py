"""The joint merge in its dense form: one month-by-month covariance matrix a sensor."""

import numpy as np


def dense_merge(values, variances, persistence, design, sizes):
    """For (sensor, month): the record, its covariance, and each sensor's fitted terms and noise."""
    months = np.arange(values.shape[1])
    inverses, of_terms, of_noise = [], [], []
    for own, variance, kept, columns in zip(values, variances, persistence, design, strict=True):
        there = np.ix_(*[np.isfinite(own)] * 2)
        of_terms.append(columns * sizes**2 @ columns.T)
        of_noise.append(
            np.sqrt(np.outer(variance, variance)) * kept ** abs(months - months[:, None])
        )
        inverses.append(np.zeros((len(months), len(months))))
        inverses[-1][there] = np.linalg.inv((of_terms[-1] + of_noise[-1])[there])
    filled = np.nan_to_num(values)
    covariance = np.linalg.inv(sum(inverses))
    record = covariance @ np.einsum("ktu,ku->t", inverses, filled)
    weighted = np.einsum("ktu,ku->kt", inverses, filled - record)
    return record, covariance, *(np.einsum("ktu,ku->kt", c, weighted) for c in (of_terms, of_noise))
