"""Days to months, months to years, and cells to larger ones. Fields are (level, row, column)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, positive
from o3cdr.binning.sampling import diaries
from o3cdr.binning.sampling.error import sampling_uncertainty
from o3cdr.binning.sampling.sums import Places
from o3cdr.physics import pooling
from o3cdr.physics.grids import Grid
from o3cdr.physics.regridding import Coarsening
from o3cdr.physics.times import DAY, month_of
from o3cdr.store.schema import DAYS, OVERLAPS, PLACES, SAMPLING, SLOPES, SYSTEMATIC

Fields = Mapping[str, NDArray[Any]]
_AVERAGED = ("effective_time", SYSTEMATIC)
_KNMI, _WHOLE_PIXEL = "ozone_uncertainty_knmi", 25
_LACKS_A_SEASON = 0.35  # the months' mean of the annual wave, with over three in a row missing
_OF_A_DIARY = ("ozone", "ozone_uncertainty", "ozone_std", "weight", "pixels", OVERLAPS, *SLOPES)


class Period(NamedTuple):
    bounds: tuple[int, int]
    fields: Fields  # every variable that a daily store can have: NaN where this one has not


class Weighting(NamedTuple):
    inverse_variance: bool
    splits_pixels: bool

    def weight(self, fields: Fields) -> Floats:
        own = fields[_KNMI] if self.inverse_variance else fields[OVERLAPS]
        return np.asarray(own.astype(np.float64) ** (-2 if self.inverse_variance else 1))

    def terms(self, fields: Fields) -> dict[str, Floats]:
        weight = self.weight(fields)
        more = {
            "precision": fields[_KNMI].astype(np.float64) ** -2,
            OVERLAPS: fields[OVERLAPS],
            "sampling": (weight * fields[SAMPLING]) ** 2,
        }
        there = np.isfinite(fields["ozone"])
        more = {name: np.where(there, each, 0) for name, each in more.items()}
        return pooling.terms(fields, weight, _AVERAGED) | more


def _means(sums: Fields, repeats: Floats | float = 1.0) -> dict[str, Floats]:
    return pooling.means(sums, _AVERAGED, repeats) | {
        _KNMI: positive(sums["precision"]) ** -0.5,
        OVERLAPS: positive(sums[OVERLAPS]),
    }


def _add(sums: dict[str, Floats], terms: Fields) -> None:
    for name, term in terms.items():
        sums[name] = sums[name] + term


def month_of_days(
    days: Iterable[Period], bounds: tuple[int, int], grid: Grid, weighting: Weighting
) -> Period:
    """The days give back all that gridding had summed, and the same function does the rest."""
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(()))
    seen: NDArray[Any] = np.zeros((), np.uint32)
    sample, is_known = _SampledDays(), True
    for (start, _), fields in days:
        day, there = (start - bounds[0]) // DAY, np.isfinite(fields["ozone"])
        _add(sums, weighting.terms(fields))
        _add(sums, {"places": Places(*(fields[name].ravel() for name in PLACES)).sums()})
        seen = seen | there.astype(np.uint32) << day
        is_known &= not np.isnan(fields[SAMPLING][there]).any()
        sample.add(day, fields, weighting)
    found = _means(sums)
    flat = {name: each.reshape(len(each), -1) for name, each in found.items()}
    flat = {name: x if name in _AVERAGED else x.astype(np.float32) for name, x in flat.items()}
    error = np.full(seen.shape, np.nan, np.float32)
    if is_known:  # and not written by a release that kept no places
        cells = flat, seen.reshape(len(seen), -1), Places.of_sums(sums["places"])
        error = sampling_uncertainty(grid, bounds, weighting.inverse_variance, cells, sample.kept)
    return Period(
        bounds, found | {SAMPLING: error.reshape(seen.shape), DAYS: np.bitwise_count(seen)}
    )


class _SampledDays:
    """The days of those cells for which gridding a month keeps diaries."""

    def __init__(self) -> None:
        self._entries: dict[str, NDArray[Any]] = {}
        self._limit, self._values, self._seen = 1 << 32, 0, np.empty(0, int)

    def add(self, day: int, fields: Fields, weighting: Weighting) -> None:
        levels = len(fields["ozone"])
        self._values += int(fields["observation_count"].sum())
        shape = fields["ozone"][0].size, levels
        cells = np.flatnonzero(np.isfinite(fields["ozone"]).any(axis=0))
        self._seen = np.union1d(self._seen, cells)
        self._limit = min(self._limit, diaries.first_limit(shape, len(self._seen), self._values))
        cells = cells[diaries.rank(cells) < self._limit]
        new = {name: x.reshape(len(x), -1)[:, cells] for name, x in fields.items()}
        new["weight"], new["keys"] = weighting.weight(new), cells * diaries.DAYS + day
        pixels = pooling.effective_pixels(
            new["ozone_std"], new["ozone_sem"], new["observation_count"]
        )
        new["pixels"] = np.where(np.isfinite(new["ozone"]), pixels, np.nan)
        both = {
            name: np.concatenate([self._entries.get(name, new[name][..., :0]), new[name]], axis=-1)
            for name in ("keys", *_OF_A_DIARY, *PLACES)
        }
        kept, self._limit = diaries.sampled(both["keys"], levels, self._limit)
        self._entries = {name: each[..., kept] for name, each in both.items()}

    @property
    def kept(self) -> tuple[Fields, NDArray[Any], Places]:
        fields = {name: self._entries[name].astype(np.float64) for name in _OF_A_DIARY}
        places = Places(*(self._entries[name][0].astype(np.float64) for name in PLACES))
        return fields, self._entries["keys"], places


def year_of_months(
    months: Iterable[Period], bounds: tuple[int, int], weighting: Weighting
) -> Period:
    """The months' sampling errors are independent. Months that weigh more, or less, add to them.

    Ozone is taken to vary mostly with the annual wave, which a missing season leaves unknown.
    """
    sums: dict[str, Any] = defaultdict(lambda: np.zeros(()))
    for (start, _), fields in months:
        terms, there = weighting.terms(fields), np.isfinite(fields["ozone"])
        wave = np.exp(2j * np.pi * month_of(start) / 12)
        days = np.where(there, positive(fields[DAYS]), 0)  # NaN for a month that does not say
        _add(sums, terms | {DAYS: days, "wave": terms["weight"] * wave})
        _add(sums, {"months": there, "their wave": there * wave})
    found = _means(sums)
    annual = abs(sums["wave"]) ** 2 / found["weight"] ** 2
    uneven = pooling.uneven_periods(sums, 12, annual)
    has_seasons = abs(sums["their wave"]) <= _LACKS_A_SEASON * sums["months"]
    error = np.sqrt(np.where(has_seasons, sums["sampling"] / found["weight"] ** 2 + uneven, np.nan))
    return Period(bounds, found | {SAMPLING: error, DAYS: np.nan_to_num(sums[DAYS])})


def on_coarse_cells(period: Period, coarsening: Coarsening, weighting: Weighting) -> Period:
    """`days_observed` becomes that of the best-seen fine cell."""
    fields, weight = period.fields, weighting.weight(period.fields)
    sums = {name: coarsening.total(term) for name, term in weighting.terms(fields).items()}
    sizes = [
        fine // coarse for coarse, fine in (coarsening.latitude.shape, coarsening.longitude.shape)
    ]
    found = _means(sums)
    if weighting.splits_pixels:
        found = _means(sums, _repeats(found, sizes, weighting))

    length = (period.bounds[1] - period.bounds[0]) / DAY
    error = pooling.coarse_sampling(coarsening, fields, weight, length)
    levels, rows, columns = error.shape
    days = fields[DAYS].reshape(levels, rows, sizes[0], columns, sizes[1]).max(axis=(2, 4))
    return Period(period.bounds, found | {SAMPLING: error, DAYS: days})


def _repeats(found: Fields, sizes: list[int], weighting: Weighting) -> Floats:
    """In how many of a coarse cell's fine ones a pixel lies, from its usual part in one."""
    if weighting.inverse_variance:
        part = (found["ozone_uncertainty"] / found[_KNMI]) ** 2
    else:
        part = found["weight"] / found["pixels"]
    beyond = np.sqrt(_WHOLE_PIXEL / np.minimum(part, _WHOLE_PIXEL)) - 1  # cells, along each axis
    repeats: Floats = (1 + beyond) ** 2 / ((1 + beyond / sizes[0]) * (1 + beyond / sizes[1]))
    return repeats
