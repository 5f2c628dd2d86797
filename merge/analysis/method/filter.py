"""A sub-optimal Kalman filter: a field and its error, forecast and analysed in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.merge.analysis.method import anchoring, smoothing, spreading, vertical
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import Grid

# Errors as shares of the ozone.
_FIRST_ERROR, _GREATEST_ERROR, _LEAST_ERROR = 0.2, 0.3, 5e-4
_SPUN_UP = 0.15  # a forecast error above this is still that of the first guess
_LEAST_WAVES = 0.04
_FIRST_GROWTH, _SLOW_GROWTH, _GROWTH = 0.02, 0.005, (0.001, 1.0)  # a day
_UNREPRESENTATIVE = {False: 0.0025, True: 0.01}  # of a super-observation: column, or profile
_OUTLIER_SIGMAS = 5
_DAMPING = 0.5  # of the shortest wave, in a step
SPIN_UP_STEPS = 8
_LEARNING = (0.7, 0.35)  # during those, and later
_ZONE_DEGREES, _INERTIA = 15, 20
_MOST_PROFILES, _RENEWAL = 400, 0.25  # from which a step learns the smoothing error, and its weight


class Layers(NamedTuple):
    km: Floats
    air: Floats  # in any unit


@dataclass(frozen=True)
class State:
    value: Floats  # (level, row, column)
    sigma: Floats
    growth: Floats  # (level, row, 1): of the error in a day, as a share of the ozone
    unresolved: Floats  # the same shape: the error that kernels leave, outside the filter


@dataclass(frozen=True)
class Observations:
    """Super-observations, a row each. A profile's is y - (I - A) x_a, which A x should equal."""

    points: Floats  # unit vectors
    days: Floats  # after the analysis
    pixels: Integers
    value: Floats  # (row, level)
    noise: Floats  # (row, level, level)
    kernel: Floats
    retrieved: Floats  # y itself, and NaN in a layer that the pixels lack
    prior: Floats  # x_a, likewise

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def sample(self, field: Floats, grid: Grid) -> Floats:
        """A (level, row, column) field at the observations, as (observation, level)."""
        places = sphere.degrees(self.points)
        return np.transpose([sampling.on_globe(grid, level, *places) for level in field])

    def minus(self, ozone: Floats) -> Floats:
        departure: Floats = self.value - np.einsum("pij,pj->pi", self.kernel, ozone)
        return departure


@dataclass(frozen=True)
class Innovations:
    """How observations met the filter, as (observation, level)."""

    cells: Integers
    ozone: Floats  # the forecast's
    minus_forecast: Floats
    minus_analysis: Floats
    chi_square: Floats  # from the errors as they were forecast
    spun_up: Mask


def first_guess(grid: Grid, seen: Observations) -> State:
    """The zonal means of the first observations, continued to the poles."""
    rows = sampling.cells_of(grid, *sphere.degrees(seen.points)) // grid.columns
    means = np.nan_to_num(_zonal(grid, rows, seen.retrieved))
    value = np.repeat(np.maximum(means, 1e-6 * means.max())[..., np.newaxis], grid.columns, axis=2)
    return State(
        value, _FIRST_ERROR * value, np.full_like(value[..., :1], _FIRST_GROWTH), 0 * value[..., :1]
    )


def forecast(
    grid: Grid, state: State, origins: Sequence[tuple[Floats, Floats]], days: float
) -> State:
    """With the `origins` of each level's air, or by persistence. The error grows and levels off."""
    value = _without_ripples(grid, state.value)
    share = _smooth_in_longitude(grid, state.sigma / state.value)
    if origins:
        moved = np.array(
            [sampling.on_globe(grid, v, *at, 3) for v, at in zip(value, origins, strict=True)]
        )
        value = np.maximum(moved, 0.5 * value.min(axis=(1, 2), keepdims=True))
        share = np.array(
            [sampling.on_globe(grid, s, *at) for s, at in zip(share, origins, strict=True)]
        )
    # Fast while the waves are being lost, and slowly for ever as the season changes.
    waves = np.maximum(
        np.sqrt(2) * value.std(axis=2, keepdims=True) / value.mean(axis=2, keepdims=True),
        _LEAST_WAVES,
    )
    waves = np.maximum(waves, np.minimum(state.growth, 0.9 * _SPUN_UP))  # a day's growth
    fast = np.maximum(waves - share, 0) * -np.expm1(-state.growth * days / waves)
    slow = np.maximum(_GREATEST_ERROR - share, 0) * (_SLOW_GROWTH * days / _GREATEST_ERROR)
    share = share + np.maximum(fast, slow * np.minimum(share / waves, 1))
    return replace(state, value=value, sigma=share * value)


def _without_ripples(grid: Grid, value: Floats) -> Floats:
    """Updates leave noise from cell to cell, which they cannot see again, and which would grow.

    This is a fourth-order filter (Shapiro 1970) of the logarithm, so ozone stays positive.
    """
    log = np.log(_smooth_in_longitude(grid, value))
    beyond = np.roll(log, log.shape[2] // 2, axis=2)  # over a pole lies the opposite meridian
    along = np.diff(np.concatenate([beyond[:, 1::-1], log, beyond[:, :-3:-1]], axis=1), 4, axis=1)
    smooth: Floats = np.exp(log - _DAMPING / 16 * along)
    return smooth


def _smooth_in_longitude(grid: Grid, field: Floats) -> Floats:
    """The same lengths at every latitude: near a pole, a wave of many cells is too short to see."""
    narrowing = np.cos(np.radians(grid.cells[0].centres))[:, np.newaxis]
    half_phase = np.minimum(np.pi * np.fft.rfftfreq(grid.columns) / narrowing, np.pi / 2)
    waves = np.fft.rfft(np.log(field)) * (1 - _DAMPING * np.sin(half_phase) ** 4)
    smooth: Floats = np.exp(np.fft.irfft(waves, grid.columns))
    return smooth


def analyse(
    grid: Grid, state: State, seen: Observations, layers: Layers | None, length_km: float, age: int
) -> tuple[State, Innovations]:
    """A total column has no `layers`. `age` counts the steps before this one."""
    cells = sampling.cells_of(grid, *sphere.degrees(seen.points))
    rows = cells // grid.columns
    ozone, sigma = seen.sample(state.value, grid), seen.sample(state.sigma, grid)
    ageing = state.growth[:, rows, 0].T * seen.days[:, np.newaxis]
    added = (_UNREPRESENTATIVE[layers is not None] ** 2 + ageing**2) * ozone**2
    noise, departure = seen.noise + added[:, np.newaxis] * np.eye(ozone.shape[1]), seen.minus(ozone)

    def evidence(sigma: Floats) -> vertical.LayerEvidence:
        if layers is None:
            return vertical.LayerEvidence(departure, 0 * departure, noise[:, 0])
        return vertical.evidence(departure, seen.kernel, noise, sigma, layers.km)

    said, spun_up = evidence(sigma), sigma < _SPUN_UP * ozone
    expected = sigma**2 + said.shared**2 + said.variance
    chi_square = said.departure**2 / expected
    rate = _LEARNING[age >= SPIN_UP_STEPS]
    state = _adapted(grid, state, rows, chi_square, spun_up * (1 - said.variance / expected), rate)
    said = evidence(sigma := seen.sample(state.sigma, grid))
    variance = np.maximum(
        said.variance, (said.departure / _OUTLIER_SIGMAS) ** 2 - sigma**2 - said.shared**2
    )
    points, observed = _one_a_cell(
        _of_like_size(grid, cells), seen, np.array([said.departure, sigma, said.shared, variance])
    )
    increment, error = spreading.spread(grid, state.sigma, points, observed, length_km)
    value = np.maximum(state.value + increment, 0.2 * state.value)
    if layers is not None:
        profiles, share = _relative(seen, noise, ozone, layers), state.sigma / state.value
        value = anchoring.anchored(grid, value, share, seen.points, profiles, seen.prior, layers.km)
        unresolved = _unresolved(grid, replace(state, value=value), profiles, rows, layers)
        state = replace(state, unresolved=unresolved)
    state = replace(
        state, value=value, sigma=np.clip(error, _LEAST_ERROR * value, _GREATEST_ERROR * value)
    )
    return state, Innovations(
        cells, ozone, departure, seen.minus(seen.sample(value, grid)), chi_square, spun_up
    )


def _relative(
    seen: Observations, noise: Floats, ozone: Floats, layers: Layers
) -> smoothing.RelativeProfiles:
    """In shares of the forecast's `ozone`."""
    prior, scale = np.where(np.isnan(seen.prior), ozone, seen.prior), ozone[..., np.newaxis]
    return smoothing.RelativeProfiles(
        sphere.degrees(seen.points)[0],
        seen.kernel * scale.swapaxes(1, 2) / scale,
        noise / scale.swapaxes(1, 2) / scale,
        seen.minus(prior) / ozone,
        ozone / layers.air,
    )


def _unresolved(
    grid: Grid, state: State, profiles: smoothing.RelativeProfiles, rows: Integers, layers: Layers
) -> Floats:
    """A running mean of the smoothing error. A zone without observations keeps its last."""
    every = 1 + len(rows) // _MOST_PROFILES
    some = smoothing.RelativeProfiles(*(each[::every] for each in profiles))
    share = smoothing.unseen(some, np.array(grid.cells[0].centres), layers.km).error
    error = share.T[..., np.newaxis] * state.value.mean(axis=2, keepdims=True)
    observed = np.isin(np.arange(grid.rows), rows)
    weight = np.where(state.unresolved > 0, _RENEWAL * observed[:, np.newaxis], 1)
    mean: Floats = np.sqrt((1 - weight) * state.unresolved**2 + weight * error**2)
    return mean


def _adapted(
    grid: Grid, state: State, rows: Integers, chi_square: Floats, share: Floats, rate: float
) -> State:
    """Scale each zone's errors, and their growth, towards those that the departures show.

    `share` is the forecast's part in a departure's variance. The scale is one step towards the
    most likely (Dee 1995), held back where the departures say little.
    """
    reach = max(1.5, _ZONE_DEGREES / grid.lat_step)
    window = np.maximum(
        1 - abs(np.arange(grid.rows) - np.arange(grid.rows)[:, np.newaxis]) / reach, 0
    )
    excess = np.minimum(chi_square, _OUTLIER_SIGMAS**2) - 1
    slope, information = (
        _sums(rows, each, grid.rows).T @ window for each in (share * excess, share**2)
    )
    scale = np.sqrt(np.clip(1 + rate * slope / (information + _INERTIA), 0.3, 4))[..., np.newaxis]
    sigma = np.where(state.sigma < _SPUN_UP * state.value, state.sigma * scale, state.sigma)
    return replace(state, sigma=sigma, growth=np.clip(state.growth * scale, *_GROWTH))


def _of_like_size(grid: Grid, cells: Integers) -> Integers:
    """Towards the poles, runs of cells count as one."""
    rows, columns = np.divmod(cells, grid.columns)
    runs = np.ceil(grid.columns * np.cos(np.radians(grid.cells[0].centres)))
    joined: Integers = rows * grid.columns + columns * runs.astype(int)[rows] // grid.columns
    return joined


def _one_a_cell(cells: Integers, seen: Observations, observed: Floats) -> tuple[Floats, Floats]:
    """Join the observations of a cell, so that the nearest few reach far enough."""
    distinct, group = np.unique(cells, return_inverse=True)
    weight = 1 / np.maximum(observed[3], 1e-12 * observed[1] ** 2)
    total = _sums(group, weight, len(distinct))
    means = [_sums(group, weight * each, len(distinct)) / total for each in observed[:3]]
    points = _sums(
        group, seen.points * (weight / total[group]).mean(axis=1, keepdims=True), len(distinct)
    )
    return points / np.linalg.norm(points, axis=1, keepdims=True), np.swapaxes(
        [*means, 1 / total], 1, 2
    )


def _sums(group: Integers, values: Floats, size: int) -> Floats:
    return np.transpose([np.bincount(group, each, size) for each in values.T])


def _zonal(grid: Grid, rows: Integers, values: Floats) -> Floats:
    """(level, row) means, interpolated to the rows that have none."""
    counts = _sums(rows, np.isfinite(values), grid.rows).T
    means = _sums(rows, np.nan_to_num(values), grid.rows).T / np.maximum(counts, 1)
    every = np.arange(grid.rows)
    levels = zip(means, counts > 0, strict=True)
    return np.array([np.interp(every, every[has], m[has]) if has.any() else m for m, has in levels])
