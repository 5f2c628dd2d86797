"""Bias, spread and drift by station, band, season, influence and globally, on one level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats, Mask, positive
from o3cdr.validate.method.influences import classes
from o3cdr.validate.method.series import PairedSeries, means_by

BANDS = {
    "90S-60S": (-90, -60),
    "60S-20S": (-60, -20),
    "20S-20N": (-20, 20),
    "20N-60N": (20, 60),
    "60N-90N": (60, 91),
}
SEASONS = ("DJF", "MAM", "JJA", "SON")
_LEAST_FOR_SPREAD = 3


@dataclass(frozen=True)
class Statistics:
    """Percentages, and NaN where there is too little to tell."""

    group: str
    n: int
    bias_percent: float
    spread_percent: float
    q16_percent: float
    q84_percent: float
    bias_absolute: float
    spread_absolute: float
    anomaly_bias_percent: float
    drift_percent_per_decade: float = np.nan
    drift_2sigma: float = np.nan
    reported_uncertainty_percent: float = np.nan  # the median of a Level-2 product's own

    @property
    def uncertainty_percent(self) -> float:
        return float(np.hypot(self.bias_percent, self.spread_percent))


def band_of(latitude: float) -> str:
    return next(name for name, (south, north) in BANDS.items() if south <= latitude < north)


def statistics(
    stations: Sequence[PairedSeries], pooled: Sequence[PairedSeries], seed: int
) -> list[Statistics]:
    """For series of one level. Groups are of `pooled`: the stations, or the limb method's cells.

    A group's drift is the mean of its members' (eq. 7): stations that begin and end at different
    times, each with its own bias, would give one pooled line a slope of their own.
    """
    from o3cdr.validate.method import drift  # numba

    months = np.concatenate([series.months for series in stations])
    draws = drift.draw_years(1970 + months.min() // 12, 1970 + months.max() // 12, seed)
    drifts: dict[int, drift.Drift | None] = {}
    for series in (*stations, *pooled):
        if id(series) not in drifts:
            when, means, counts = means_by(series.months, series.variation[:, 0])
            drifts[id(series)] = drift.drift(when[counts > 0], means[counts > 0], draws)
    found = []
    for group, members, chosen in _groups(stations, pooled):
        own = [each for series in members if (each := drifts[id(series)]) and chosen is None]
        mean = drift.mean_drift(own)
        trend = (mean.slope, mean.two_sigma) if mean else (np.nan, np.nan)
        if (row := _describe(group, members, chosen, trend)).n:
            found.append(row)
    return found


def _groups(
    stations: Sequence[PairedSeries], pooled: Sequence[PairedSeries]
) -> Iterator[tuple[str, Sequence[PairedSeries], Mask | None]]:
    """Each group's name, its series, and which of their pairs if not all."""
    zones = {f"band:{band}": [s for s in pooled if band_of(s.latitude) == band] for band in BANDS}
    wide = {
        name: members for name, members in ({"global": list(pooled)} | zones).items() if members
    }
    yield from ((name, members, None) for name, members in wide.items())
    yield from ((series.group, [series], None) for series in stations)
    for number, season in enumerate(SEASONS):
        for name, members in wide.items():
            chosen = (np.concatenate([each.months for each in members]) + 1) % 12 // 3 == number
            yield f"season:{season}" + ("" if name == "global" else f":{name}"), members, chosen
    for name in pooled[0].influences if pooled else ():
        values = np.concatenate([each.influences[name] for each in pooled])
        yield from ((f"{name}:{label}", pooled, chosen) for label, chosen in classes(name, values))


def _describe(
    group: str, members: Sequence[PairedSeries], chosen: Mask | None, trend: tuple[float, float]
) -> Statistics:
    def finite(parts: Sequence[Floats]) -> Floats:
        values = np.concatenate(parts)[slice(None) if chosen is None else chosen, 0]
        return np.extract(np.isfinite(values), values)

    difference = finite([series.difference for series in members])
    q16, bias, q84 = _quantiles(difference)
    low, centre, high = _quantiles(finite([series.variation for series in members]))
    less, absolute, more = _quantiles(finite([s.satellite - s.ground for s in members]))
    anomaly_bias = np.nan if members[0].anomaly_difference is None else centre
    spreads = (high - low) / 2, (more - less) / 2
    reported = [
        100 * each.uncertainty / positive(each.ground)
        for each in members
        if each.uncertainty is not None
    ]
    return Statistics(
        group,
        len(difference),
        bias,
        spreads[0],
        q16,
        q84,
        absolute,
        spreads[1],
        anomaly_bias,
        *trend,
        _quantiles(finite(reported))[1] if reported else np.nan,
    )


def _quantiles(values: Floats) -> tuple[float, float, float]:
    if len(values) < _LEAST_FOR_SPREAD:
        return np.nan, float(np.median(values)) if len(values) else np.nan, np.nan
    low, median, high = np.percentile(values, [16, 50, 84]).tolist()
    return low, median, high
