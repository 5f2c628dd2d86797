"""The terms by which a sensor may depart from the true ozone, as columns of a design matrix."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask

OFFSET, DRIFT, STEP, WANDER = "offset", "drift", "step", "wander"
# Of the eleven waves that a year of months can hold: cosine, then sine, of each harmonic.
SEASONAL = {"annual": range(2), "semiannual": range(2, 4), "monthly": range(4, 11)}
OPTIONAL = (*SEASONAL, WANDER)  # fitted only where the differences show them
KNOT_MONTHS = 24
DECADE = 120
NOBODY, RECORD = -1, -2


class Term(NamedTuple):
    kind: str
    sensor: int
    at: int = 0  # the month of a step, a knot or a drift's zero; or the number of a wave
    rival: int = NOBODY  # whose step it could be instead: a sensor, or the RECORD that was joined
    declared: bool = False


def sensor_terms(sensor: int, epoch: int, compared: Integers) -> Iterator[Term]:
    """All that a sensor may need but steps, given the months in which it has a partner."""
    yield Term(DRIFT, sensor, epoch)
    if sensor:
        yield Term(OFFSET, sensor)
        yield from (Term(kind, sensor, wave) for kind, waves in SEASONAL.items() for wave in waves)
    yield from (Term(WANDER, sensor, knot) for knot in knots(compared))


def knots(months: Integers) -> list[int]:
    """Those of the wander that reach into these months."""
    near = np.union1d(months // KNOT_MONTHS, -(-months // KNOT_MONTHS))
    return [int(knot) for knot in near * KNOT_MONTHS]


def of_kind(terms: Sequence[Term], *kinds: str) -> Mask:
    return np.array([term.kind in kinds for term in terms], bool)


def design(terms: Sequence[Term], sensors: int, months: Integers) -> Floats:
    """What one unit of each term adds to each sensor, as (sensor, month, term)."""
    columns = np.zeros((sensors, len(months), len(terms)))
    for number, term in enumerate(terms):
        shape = _shape(term, months)
        if term.rival >= 0:  # only the difference is seen, so each sensor is given half
            shape = shape / 2
            columns[term.rival, :, number] = -shape
        columns[term.sensor, :, number] = shape
    return columns


def doubt(term: Term, months: Integers, origin: int) -> Floats:
    """The record's error for one unit of a step, if that could be either of two sensors'.

    The record has the reference's scale in the month `origin`, so there the error is nil.
    """
    if term.rival == NOBODY:
        return np.zeros(len(months))
    share = 0.5 if term.rival >= 0 else 0.5**0.5  # off by half for sure, or by all half the time
    return share * (_shape(term, months) - (origin >= term.at))


def knot_shape(knot: int, months: Integers) -> Floats:
    """Neighbouring knots' squares sum to one, so the wander is as large between knots as at one."""
    distance = abs(months - knot) / KNOT_MONTHS
    return np.where(distance < 1, np.cos(np.pi / 2 * distance), 0.0)


def unfitted_knots(terms: Sequence[Term], sensor: int, months: Integers) -> list[int]:
    """Where a sensor had no partner, or lay beyond the fit, its wander is unknown."""
    return [knot for knot in knots(months) if Term(WANDER, sensor, knot) not in terms]


def _shape(term: Term, months: Integers) -> Floats:
    if term.kind in SEASONAL:
        angle = 2 * np.pi * (term.at // 2 + 1) * (months % 12) / 12
        return np.sin(angle) if term.at % 2 else np.cos(angle)
    if term.kind == WANDER:
        return knot_shape(term.at, months)
    if term.kind == DRIFT:
        return (months - term.at) / DECADE
    return np.ones(len(months)) if term.kind == OFFSET else 1.0 * (months >= term.at)
