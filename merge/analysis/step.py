"""One step of the analysis, on a worker. Its state comes from the store, and goes back there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.errors import UsageError, some
from o3cdr.merge.analysis.method import filter as kalman
from o3cdr.merge.analysis.method.filter import Innovations, Observations, State
from o3cdr.merge.analysis.method.transport import Flow, origins
from o3cdr.merge.analysis.observations import Observed
from o3cdr.merge.analysis.product import Analysis
from o3cdr.merge.analysis.sensors import SensorHistory
from o3cdr.physics import operators, sampling, sphere
from o3cdr.physics.grids import SCALE_HEIGHT_KM, SEA_LEVEL_HPA, heights
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY, HOUR, iso, period_at, period_time
from o3cdr.records.weather import Weather
from o3cdr.store.provenance import provenance_of
from o3cdr.store.schema import SYSTEMATIC
from o3cdr.updates.product import Slot, Tally

STEP_S = 6 * HOUR
SUMS = ("count", "forecast", "forecast_squared", "analysis", "analysis_squared", "chi_square")


class Transport(NamedTuple):
    origins: list[tuple[Floats, Floats]]  # by level
    now: Flow  # of the lowest level


def transport(product: Analysis, winds: Weather, period: str) -> Transport:
    end = period_time(period)
    moments = [
        [wind_on_grid(product, winds, name, end - STEP_S * back) for name in ("east", "north")]
        for back in (1, 0.5, 0)
    ]
    flows = [[Flow.of(product.grid, u[z], v[z]) for u, v in moments] for z in range(product.levels)]
    return Transport([origins(each, STEP_S) for each in flows], flows[0][-1])


def wind_on_grid(product: Analysis, winds: Weather, name: str, time: float) -> Floats:
    """On the product's grid and layers. Beyond the winds' levels, the nearest one's."""
    layout, layers = winds.records[name].layout, product.layers
    wind = sampling.regridded(winds.at(name, time), layout.cells, product.grid)
    if np.isnan(wind[-1]).any():
        raise UsageError(f"winds: they have missing values at {iso(time)}")
    for level in reversed(range(len(wind) - 1)):  # under the ground, those of the level above
        wind[level] = np.where(np.isnan(wind[level]), wind[level + 1], wind[level])
    if layers is None or layout.axis is None or len(wind) == 1:
        return np.repeat(wind, product.levels, axis=0)
    own = heights("pressure", layout.axis.centres)
    wanted = layers.km / SCALE_HEIGHT_KM - np.log(SEA_LEVEL_HPA)
    [matrix] = operators.interpolation(
        own[np.newaxis], np.clip(wanted, own[0], own[-1])[np.newaxis]
    )
    return np.tensordot(matrix, wind, 1)


def analyse(product: Analysis, slot: Slot, *parts: Observed | Transport) -> Tally:
    orbits = [each for each in parts if isinstance(each, Observed)]
    moved = next((each for each in parts if isinstance(each, Transport)), None)
    tally = sum((each.tally for each in orbits), Tally())
    if tally.faults:
        return tally
    age = slot.provenance.count
    grid, state, fit = product.grid, _previous(product, slot) if age else None, None
    if state:
        state = kalman.forecast(grid, state, moved.origins if moved else (), STEP_S / DAY)
    history = _history(slot) if state else SensorHistory()
    found = [(each, each.observations) for each in orbits if each.observations]
    seen = Observations.joined([own for _, own in found]) if found else None
    if seen and not state and (lacking := np.isnan(seen.retrieved).all(axis=0)).any():
        seen, axis = None, product.selection.axis
        layers = [axis.label(z) for z in np.flatnonzero(lacking).tolist()] if axis else ["any"]
        tally.notes.add(
            "steps are empty until one has retrievals, with their prior, in every layer. There "
            f"are none at {some(layers)}, which --levels can leave out"
        )
    if seen:
        history = history.joined_by([(each.sensor, each.systematic) for each, _ in found], age)
        order = list(history.arrivals)
        sensors = np.concatenate(
            [np.full(len(own.days), order.index(o.sensor)) for o, own in found]
        )
        times = period_time(slot.period) + DAY * seen.days
        sun = solar_zenith_angle(times, *sphere.degrees(seen.points))
        if moved and product.layers is None:  # to where that air is at the analysis's time
            seen = replace(seen, points=moved.now.carry(seen.points, -DAY * seen.days))
        guess = state or kalman.first_guess(grid, seen)
        history, seen = _aligned(product, history, seen, guess, sensors, sun)
        state, fit = kalman.analyse(grid, guess, seen, product.layers, product.correlation_km, age)
        tally.figures["departures"] = {
            order[each]: _sums(fit, sensors == each) for each in np.unique(sensors)
        }
    tally.figures["spinning_up"] = age < kalman.SPIN_UP_STEPS
    tally.figures["sensors"] = history.to_json()
    values = _fields(product, state, seen, fit)
    if state and history.arrivals and product.has_systematic:
        values[SYSTEMATIC] = state.value * history.systematic(product)[:, np.newaxis, np.newaxis]
    slot.write(values, tally)
    return tally


def _aligned(
    product: Analysis,
    history: SensorHistory,
    seen: Observations,
    guess: State,
    sensors: Integers,
    sun: Floats,
) -> tuple[SensorHistory, Observations]:
    """The history with this step's overlaps, and the observations less the biases that it shows."""
    ozone, there = seen.sample(guess.value, product.grid), np.isfinite(seen.retrieved)
    departure = np.where(there, seen.minus(ozone) / ozone, np.nan)
    history = history.compared(product, sensors, seen.points, departure, sun)
    if not product.aligned:
        return history, seen
    bias = history.aligned(product).at(sensors, sun)
    return history, replace(seen, value=seen.value - there * bias * ozone)


def _history(slot: Slot) -> SensorHistory:
    before = period_at(int(period_time(slot.period) - STEP_S), "6h")
    outcome = provenance_of(slot.store.permit.folder, before) or {}
    return SensorHistory.from_json(outcome.get("sensors", {}))


def _previous(product: Analysis, slot: Slot) -> State | None:
    """None until there has been an observation."""
    names = ["ozone", "error_growth", "ozone_uncertainty"]
    if product.selection.axis:
        names.append("filter_uncertainty")
    shape = product.levels, product.grid.rows, product.grid.columns
    value, growth, *errors = (
        each.reshape(shape).astype(float) for each in map(slot.before(), names)
    )
    if np.isnan(value).any():
        return None
    unresolved = np.sqrt(
        np.maximum(errors[0] ** 2 - errors[-1] ** 2, 0).mean(axis=2, keepdims=True)
    )
    return State(value, errors[-1], growth[..., :1], unresolved)


def _sums(fit: Innovations, own: NDArray[Any]) -> dict[str, float]:
    used = fit.spun_up & own[:, np.newaxis]
    before, after = (
        100 * each[used] / fit.ozone[used] for each in (fit.minus_forecast, fit.minus_analysis)
    )
    parts: Sequence[NDArray[Any]] = used, before, before**2, after, after**2, fit.chi_square[used]
    return {name: float(each.sum()) for name, each in zip(SUMS, parts, strict=True)}


def _fields(
    product: Analysis, state: State | None, seen: Observations | None, fit: Innovations | None
) -> dict[str, NDArray[Any]]:
    size = product.grid.size
    values: dict[str, NDArray[Any]] = dict.fromkeys(
        product.fields(), np.full((product.levels, size), np.nan)
    )
    values["observation_count"] = np.zeros((product.levels, size), np.int32)
    if state:
        values |= {
            "ozone": state.value,
            "ozone_uncertainty": np.hypot(state.sigma, state.unresolved),
            "filter_uncertainty": state.sigma,
            "error_growth": state.growth + 0 * state.value,
        }
    if seen and fit:
        values["observation_count"] += np.bincount(fit.cells, seen.pixels, size).astype(np.int32)
        for name, each, used in (
            ("observation_minus_forecast", fit.minus_forecast, np.ones_like(fit.spun_up)),
            ("observation_minus_analysis", fit.minus_analysis, np.ones_like(fit.spun_up)),
            ("chi_square", fit.chi_square, fit.spun_up),
        ):
            sums, counts = (
                np.array([np.bincount(fit.cells, z, size) for z in x.T])
                for x in (each * used, used)
            )
            values[name] = sums / positive(counts)
    return values
