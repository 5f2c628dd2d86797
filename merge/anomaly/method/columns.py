"""Adjust profiles of partial columns, (layer, ...), so that they sum to a total column.

The published GOP-ECV spreads the adjustment with neural networks. Here a layer's share is the
slope of its regression on the profile's own total, so the shares sum to one.
"""

import numpy as np

from o3cdr.arrays import Floats

MIN_PROFILES = 24  # for a regression


def regression_sums(departures: Floats) -> Floats:
    """For departures from the climatology, (step, layer, ...): each layer's sum of departure
    times total departure, followed by the number of whole profiles.
    """
    sums = np.zeros((departures.shape[1] + 1, *departures.shape[2:]))
    for profile in departures:
        total = profile.sum(axis=0)
        whole = np.isfinite(total)
        sums[:-1] += np.where(whole, profile * total, 0)
        sums[-1] += whole
    return sums


def layer_shares(sums: Floats) -> Floats:
    """NaN where there is too little to regress on."""
    products, profiles = sums[:-1], sums[-1]
    variance = products.sum(axis=0)
    return products / np.where((profiles >= MIN_PROFILES) & (variance > 0), variance, np.nan)


def usable_shares(layers: Floats, missing: Floats, shares: Floats) -> Floats:
    """Those of uniform scaling where `shares` are NaN, or would make a layer negative."""
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = shares / shares.sum(axis=0, dtype=np.float64)
        uniform = layers / layers.sum(axis=0, dtype=np.float64)
        return np.asarray(np.where((layers + shares * missing >= 0).all(axis=0), shares, uniform))


def adjust(
    layers: Floats,
    sigma: Floats,
    total: Floats,
    total_sigma: Floats,
    shares: Floats,
    correlation: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """The adjusted layers, their errors, and the amount that was added.

    The layers' errors are independent, unless their `correlation` is given.
    A profile that lacks a layer or its total cannot be adjusted, and becomes a gap.
    """
    missing = total - layers.sum(axis=0, dtype=np.float64)
    shares = usable_shares(layers, missing, shares)
    variance = np.square(sigma, dtype=np.float64)
    of_missing = variance.sum(axis=0) + np.nan_to_num(total_sigma) ** 2
    variance = variance * (1 - 2 * shares) + shares**2 * of_missing
    if correlation is not None:
        with_others = sigma * np.tensordot(correlation - np.eye(len(layers)), sigma, 1)
        variance += shares * (shares * with_others.sum(axis=0) - 2 * with_others)
    error = np.sqrt(np.maximum(variance, 0))
    return layers + shares * missing, np.where(np.isnan(missing), np.nan, error), missing
