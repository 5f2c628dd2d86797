"""Statistics against requirements."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from o3cdr.validate.method.statistics import Statistics

MET, NOT_MET, INCONCLUSIVE, NO_RESULT = "met", "not met", "inconclusive", "no result"
COMPARED = "compared"  # two records, with no requirement to meet
MIN_PAIRS = 10

# In percent, and percent a decade: the C3S quality assurance document, section 4, for total
# columns; Keppens et al. 2018, Table 5, with the looser end of its 1 to 3 % a decade, for profiles.
_TOTAL = {"bias": 2.0, "spread": 4.0, "drift": 1.0}
_PROFILE = {"uncertainty_below_20km": 16.0, "uncertainty_above_20km": 8.0, "drift": 3.0}


class Check(NamedTuple):
    indicator: str
    value: float
    limit: float
    outcome: str


def requirements(is_total: bool, changes: Mapping[Any, float]) -> dict[str, float]:
    return (_TOTAL if is_total else _PROFILE) | dict(changes)


def checks(row: Statistics, limits: Mapping[str, float], altitude_km: float) -> list[Check]:
    """A drift is not met if it is over its limit by more than two sigma. It is met if both it and
    its two sigma are within the limit. In between, it is inconclusive.
    """
    values = {
        "bias": row.bias_percent,
        "spread": row.spread_percent,
        f"uncertainty_{'above' if altitude_km >= 20 else 'below'}_20km": row.uncertainty_percent,
        "drift": row.drift_percent_per_decade,
    }
    found = []
    for name, value in values.items():
        if name not in limits:
            continue
        limit, margin = limits[name], row.drift_2sigma if name == "drift" else 0
        if math.isnan(value) and name.startswith("uncertainty") and abs(row.bias_percent) > limit:
            value = abs(row.bias_percent)  # too large, whatever the unknown spread
        if math.isnan(value) or row.n < MIN_PAIRS:
            outcome = NO_RESULT
        else:
            outcome = NOT_MET if abs(value) - margin > limit else INCONCLUSIVE
            outcome = MET if max(abs(value), margin) <= limit else outcome
        found.append(Check(name.split("_")[0], value, limit, outcome))
    return found


def agreed(one: list[Check], other: list[Check]) -> list[Check]:
    """The first checks, but inconclusive where those of another regridding end otherwise."""
    return [
        own
        if own.outcome == theirs.outcome or NO_RESULT in (own.outcome, theirs.outcome)
        else own._replace(outcome=INCONCLUSIVE)
        for own, theirs in zip(one, other, strict=True)
    ]


def overall(found: list[Check]) -> str:
    """Of all levels' checks. A drift that is met does not make up for an unknown accuracy."""
    if any(check.outcome == NOT_MET for check in found):
        return NOT_MET
    if not any(check.outcome != NO_RESULT and check.indicator != "drift" for check in found):
        return NO_RESULT
    return INCONCLUSIVE if any(check.outcome == INCONCLUSIVE for check in found) else MET


def with_parts(whole: str, is_missed_in_a_part: bool, is_in_doubt: bool) -> str:
    """A record's verdict, from that on its pooled pairs, and from what `parts` finds."""
    if is_missed_in_a_part and whole != NO_RESULT:
        return NOT_MET
    return INCONCLUSIVE if is_in_doubt and whole == MET else whole
