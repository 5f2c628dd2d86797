"""Judge the stated errors by level and band (E3UB v7, section 2; Keppens et al. 2015, 7.1)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from o3cdr.arrays import positive
from o3cdr.validate.method.compliance import MIN_PAIRS
from o3cdr.validate.method.parts import EVERYWHERE, sigmas_for
from o3cdr.validate.method.statistics import BANDS, Statistics, band_of
from o3cdr.validate.stated_errors.budgets import Budget, Coincidences, budget
from o3cdr.validate.stated_errors.spread import Spread

UNDERSTATED, OVERSTATED, CONSISTENT = "understated", "overstated", "consistent"
CANNOT_TELL, NOT_STATED = "cannot tell", "not stated"
OUTCOMES = (UNDERSTATED, OVERSTATED, CONSISTENT, CANNOT_TELL, NOT_STATED)  # the first prevails
TOO_FEW = "there are too few pairs"
MASKED = "the ground's errors and the mismatch are so large that the product's cannot be tested"
UNDECIDED = "the spread allows both the stated error and twice that"

TOLERATED, _MUST_SHOW = (0.7, 1.4), 2  # factors on the stated error
# Where ground and mismatch are nearly all, a spread of up to this times theirs may be their fault.
_FAR_BEYOND = 1.5
_ONE_SIDED = 1.645  # sigmas, for 95 %
_SYSTEMATIC_SIGMAS = 2


@dataclass(frozen=True)
class ErrorCheck:
    """Of one level and group. A factor is the product's real random error over the stated one."""

    error_pairs: float = 0
    random_spread_percent: float = np.nan
    expected_spread_percent: float = np.nan
    product_error_percent: float = np.nan
    ground_error_percent: float = np.nan
    mismatch_percent: float = np.nan
    error_factor: float = np.nan
    error_factor_low: float = np.nan
    error_factor_high: float = np.nan
    product_systematic_percent: float = np.nan
    ground_systematic_percent: float = np.nan
    random_errors: str = NOT_STATED
    systematic_errors: str = NOT_STATED
    reason: str = ""  # why one cannot tell of the random errors


@dataclass(frozen=True)
class ErrorChecks:
    rows: dict[tuple[int, str], ErrorCheck]  # by level and group

    @property
    def random(self) -> str:
        return prevailing(row.random_errors for row in self.rows.values())

    @property
    def systematic(self) -> str:
        return prevailing(row.systematic_errors for row in self.rows.values())

    def group(self, name: str) -> dict[int, ErrorCheck]:
        return {level: row for (level, group), row in self.rows.items() if group == name}


def prevailing(outcomes: Iterable[str]) -> str:
    return min(outcomes, key=OUTCOMES.index, default=NOT_STATED)


def check_errors(
    stations: Sequence[Coincidences], *regriddings: Mapping[int, Sequence[Statistics]]
) -> ErrorChecks:
    """For each band, and for all, that has statistics. Those are given for each regridding."""
    groups = {
        (level, name): members
        for level, rows in regriddings[0].items()
        for name, members in _groups([(each, budget(each, level)) for each in stations])
        if any(row.group == name for row in rows)
    }
    spreads = {
        key: Spread.of(budgets) if (budgets := [own for _, own in members if own]) else None
        for key, members in groups.items()
    }
    sigmas, found = sigmas_for(sum(map(bool, spreads.values()))), {}
    for (level, name), members in groups.items():
        own = [station for station, _ in members]
        is_stated = any(np.isfinite(s.random + s.ground)[:, level].any() for s in own)
        random = _random(spreads[level, name], sigmas) if is_stated else ErrorCheck()
        rows = [row for each in regriddings for row in each.get(level, ()) if row.group == name]
        found[level, name] = _with_systematic(random, own, level, rows, sigmas_for(len(groups)))
    return ErrorChecks(found)


_Members = list[tuple[Coincidences, Budget | None]]


def _groups(stations: _Members) -> Iterator[tuple[str, _Members]]:
    yield EVERYWHERE, stations
    for band in BANDS:
        yield f"band:{band}", [each for each in stations if band_of(each[0].latitude) == band]


def _random(spread: Spread | None, sigmas: float) -> ErrorCheck:
    if spread is None:
        return ErrorCheck(random_errors=CANNOT_TELL, reason=TOO_FEW)
    shares = spread.observed, 1, spread.product, spread.ground, spread.mismatch
    observed, expected, product, ground, mismatch = np.sqrt(spread.expected * np.array(shares))
    outcome, reason = _outcome(spread, sigmas)
    factor = np.nan if reason == MASKED else spread.likeliest_factor
    percents = observed, expected, product, ground, mismatch
    row = ErrorCheck(spread.pairs, *percents, factor, *spread.factors(sigmas))
    return replace(row, random_errors=outcome, reason=reason)


def _outcome(spread: Spread, sigmas: float) -> tuple[str, str]:
    """An error is wrong if it is off both significantly and by more than is `TOLERATED`. It is
    consistent only if twice as much would have shown, and is ruled out.
    """
    doubled = spread._replace(observed=1 + (_MUST_SHOW**2 - 1) * spread.product)
    is_masked = spread.factor(doubled.observed, spread.most) <= TOLERATED[1]
    if is_masked and spread.observed < _FAR_BEYOND**2 * spread.most:
        return CANNOT_TELL, MASKED
    if spread.freedom < MIN_PAIRS:
        return CANNOT_TELL, TOO_FEW
    low, high = spread.factors(sigmas)
    if low > 1 and spread.likeliest_factor > TOLERATED[1]:
        return UNDERSTATED, ""
    if high < 1 and spread.likeliest_factor < TOLERATED[0]:
        return OVERSTATED, ""
    if is_masked or doubled.factors(sigmas)[0] <= 1:
        return CANNOT_TELL, MASKED if is_masked else TOO_FEW
    is_ruled_out = spread.factors(_ONE_SIDED)[1] < _MUST_SHOW
    return (CONSISTENT, "") if is_ruled_out else (CANNOT_TELL, UNDECIDED)


def _with_systematic(
    check: ErrorCheck,
    stations: Sequence[Coincidences],
    level: int,
    rows: Sequence[Statistics],
    sigmas: float,
) -> ErrorCheck:
    """A network shares its calibration, so the ground's error does not fall with more stations.

    One bias cannot show that an error is overstated.
    """
    stated = [100 * s.systematic[:, level] / positive(s.ground[:, level]) for s in stations]
    counts = [np.isfinite(each).sum() for each in stated]
    if not any(counts):
        return check
    product = float(np.nanmedian(np.concatenate(stated)))
    ground = float(np.average([each.errors.bias[level] for each in stations], weights=counts))
    outcomes = {_of_a_bias(row, product, ground, sigmas) for row in rows}
    return replace(
        check,
        product_systematic_percent=product,
        ground_systematic_percent=ground,
        systematic_errors=outcomes.pop() if len(outcomes) == 1 else CANNOT_TELL,
    )


def _of_a_bias(row: Statistics, product: float, ground: float, sigmas: float) -> str:
    if row.n < MIN_PAIRS:
        return CANNOT_TELL
    noise = (row.q84_percent - row.q16_percent) / 2 * math.sqrt(math.pi / 2 / row.n)
    if abs(row.bias_percent) - sigmas * noise > _SYSTEMATIC_SIGMAS * math.hypot(product, ground):
        return UNDERSTATED
    return CONSISTENT if max(ground, noise) <= product else CANNOT_TELL
