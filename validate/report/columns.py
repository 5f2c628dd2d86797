"""What the check of errors and the second regridding add to a row of statistics."""

from dataclasses import fields

import numpy as np

from o3cdr.validate.findings import Findings
from o3cdr.validate.method.statistics import Statistics
from o3cdr.validate.stated_errors.outcomes import ErrorCheck

OUTCOMES = ("random_errors", "systematic_errors")
_OF_ERRORS = tuple(each.name for each in fields(ErrorCheck) if each.type is float)
NUMBERS = (
    *_OF_ERRORS,
    "interpolated_bias_percent",
    "interpolated_spread_percent",
    "regridding_percent",
)


def numbers(found: Findings, level: int, row: Statistics) -> list[float]:
    """NaN where they do not apply."""
    check, other = _check(found, level, row), found.interpolated_row(level, row.group)
    bias, spread = (other.bias_percent, other.spread_percent) if other else (np.nan, np.nan)
    own = (getattr(check, name, np.nan) for name in _OF_ERRORS)
    return [*own, bias, spread, row.bias_percent - bias]


def outcomes(found: Findings, level: int, row: Statistics) -> list[str]:
    return [getattr(_check(found, level, row), name, "") for name in OUTCOMES]


def _check(found: Findings, level: int, row: Statistics) -> ErrorCheck | None:
    return found.errors.rows.get((level, row.group)) if found.errors else None
