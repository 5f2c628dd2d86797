"""Whether a joint merge's ensemble holds the true trend, and its stated errors the real ones.

Everything is simulated: 324 months in 648 cells, with weather of 3 % (autocorrelation 0.5), offsets
within 3 % and, unless a case says otherwise, independent noise of 1 %.
"""

import argparse
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from o3cdr.arrays import Floats
from o3cdr.cluster.connection import connect
from o3cdr.merge import ensemble, merge
from o3cdr.options import ClusterOptions

MONTHS = 324
GOP = ((0, 198), (91, 208), (117, 324), (144, 322), (216, 324))
CHAIN = ((0, 74), (62, 137), (125, 199), (187, 262), (250, 324))
THREE, TWO = ((0, 324),) * 3, ((0, 230), (110, 324))
_EXTENT = {"cell": (0, 1), "zone": (0,), "globe": ()}  # the axes along which a term differs


@dataclass(frozen=True)
class Case:
    """Sizes are in %, and drifts in % a decade. Mappings are by the sensor's number."""

    lives: tuple[tuple[int, int], ...] = GOP
    noise: float = 1.0
    persistence: float = 0.0
    zonal_noise: float = 0.0  # the share of the noise's variance that a whole zone has in common
    drifts: float = 0.0  # standard deviations, of terms that are the same over their `extent`
    seasonal: float = 0.0
    wander: float = 0.0  # AR(1), with a memory of two years
    extent: str = "cell"
    drift: Mapping[int, float] = field(default_factory=dict)
    step: Mapping[int, tuple[int, float]] = field(default_factory=dict)  # month and size
    unreported: Mapping[int, float] = field(default_factory=dict)
    seen: Mapping[int, float] = field(default_factory=dict)  # the share of its months
    wild: Mapping[int, float] = field(default_factory=dict)  # the share that is 20 % too high


CASES = {
    "GOP": Case(),
    "GOP, autocorrelation 0.7": Case(persistence=0.7),
    "chain": Case(CHAIN),
    "chain, autocorrelation 0.7": Case(CHAIN, persistence=0.7),
    "GOP, every sensor drifts": Case(drifts=1),
    "GOP, the first drifts by 3": Case(drift={0: 3}),
    "GOP, the reference steps by 2 %": Case(step={2: (160, 2)}),
    "GOP, the first is sparse and noisy": Case(unreported={0: 3}, seen={0: 0.5}),
    "chain, noise 0.1 %": Case(CHAIN, noise=0.1),
    "GOP, drifts shared by a zone": Case(drifts=1, extent="zone"),
    "GOP, drifts shared by the globe": Case(drifts=1, extent="globe"),
    "GOP, noise shared by a zone": Case(zonal_noise=0.5, persistence=0.5),
    "GOP, seasonal differences and wander": Case(seasonal=2, wander=0.7),
    "GOP, 3 % of one sensor's values are wild": Case(wild={3: 0.03}),
    "chain, seasonal differences": Case(CHAIN, seasonal=2),
    "three poor sensors": Case(
        THREE, persistence=0.5, drifts=2, wander=1, unreported={0: 3, 1: 2, 2: 4}
    ),
    "two sensors": Case(TWO),
    "two sensors, one steps by 2 %": Case(TWO, step={1: (170, 2)}),
    "two sensors, one is noisy": Case(TWO, unreported={1: 3}),
}


class Score(NamedTuple):
    """Trend errors are in % a decade, and monthly ones in %."""

    error: float
    stated: float
    cover: float
    zonal_error: float
    zonal_stated: float
    zonal_cover: float
    monthly_error: float
    monthly_stated: float


def simulate(
    case: Case, seed: int, shape: tuple[int, int]
) -> tuple[xr.DataArray, list[xr.Dataset]]:
    """The true ozone on the reference's scale, and the sensors' records."""
    random, month = np.random.default_rng(seed), np.arange(MONTHS)[:, np.newaxis, np.newaxis]
    extent = [size if axis in _EXTENT[case.extent] else 1 for axis, size in enumerate(shape)]

    def red(persistence: float, *size: int) -> Floats:
        white = random.normal(size=(MONTHS, *size))
        white[1:] *= (1 - persistence**2) ** 0.5
        return np.asarray(lfilter([1], [1, -persistence], white, axis=0))

    axes = {
        "time": (np.datetime64("1995-01") + np.arange(MONTHS)).astype("datetime64[ns]"),
        "latitude": (np.arange(shape[0]) + 0.5) * 180 / shape[0] - 90,
        "longitude": (np.arange(shape[1]) + 0.5) * 360 / shape[1] - 180,
    }
    cycle = 10 * np.cos(month * np.pi / 6) * axes["latitude"][:, np.newaxis] / 90
    percent = cycle + month / 120 + 3 * red(0.5, *shape)
    truth = xr.DataArray(0.13 * np.exp(percent / 100), axes, attrs={"units": "mol m-2"})
    reference, records = max(range(len(case.lives)), key=lambda k: np.ptp(case.lives[k])), []
    for k, (first, end) in enumerate(case.lives):
        drift = case.drift.get(k, 0) + case.drifts * random.normal(size=extent)
        error = (k != reference) * random.uniform(-3, 3, shape) + drift * (
            month - (first + end) / 2
        ) / 120
        wave = np.cos(month * np.pi / 6 + random.uniform(0, 2 * np.pi, extent))
        error += (k != reference) * case.seasonal * wave + case.wander * red(0.96, *extent)
        at, size = case.step.get(k, (0, 0))
        error += size * (month >= at) + case.unreported.get(k, 0) * red(0, *shape)
        error += case.noise * (1 - case.zonal_noise) ** 0.5 * red(case.persistence, *shape)
        error += case.noise * case.zonal_noise**0.5 * red(case.persistence, shape[0], 1)
        error += 20 * (random.random(error.shape) < case.wild.get(k, 0))
        error[random.random(error.shape) >= case.seen.get(k, 1)] = np.nan
        ozone = truth.copy(data=truth.values * np.exp(error / 100))[first:end]
        fields = {"ozone": ozone, "ozone_sem": ozone.copy(data=ozone.values * case.noise / 100)}
        records.append(xr.Dataset(fields, attrs={"sensor": f"S{k + 1}", "comment": "Simulated"}))
    return truth, records


def slopes(series: Floats) -> Floats:
    """Of (..., month, row, column), a decade, over the months that are there."""
    time = np.where(np.isfinite(series), np.arange(MONTHS)[:, np.newaxis, np.newaxis] / 120, np.nan)
    time -= np.nanmean(time, axis=-3, keepdims=True)
    return np.asarray(np.nansum(time * series, axis=-3) / np.nansum(time**2, axis=-3))


def score(store: Path, truth: xr.DataArray, members: int = 100) -> Score:
    """The intervals are 1.96 times the spread of the members' trends."""
    merged = xr.open_zarr(store, chunks=None)
    miss = 100 * np.log(merged.ozone.values / truth.values)
    real = slopes(miss)
    drawn = np.array(
        [
            slopes(100 * np.log(each / merged.ozone.values))
            for each in ensemble(store, members, 0).values
        ]
    )
    figures = []
    for error, spread in ((real, drawn.std(axis=0)), (real.mean(-1), drawn.mean(-1).std(axis=0))):
        figures += [_rms(error), _rms(spread), float(np.mean(abs(error) < 1.96 * spread))]
    stated = 100 * (merged.ozone_uncertainty / merged.ozone).values
    return Score._make([*figures, _rms(miss), _rms(stated)])


def run(
    case: Case, seed: int, shape: tuple[int, int] = (18, 36), **options: Any
) -> tuple[Score, list[str]]:
    truth, records = simulate(case, seed, shape)
    with tempfile.TemporaryDirectory() as scratch:
        notes = merge(records, Path(scratch, "out.zarr"), **options).notes
        return score(Path(scratch, "out.zarr"), truth), notes


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="words that a case's name must hold")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    columns = "trend error | stated | cover | of zonal means | stated | cover | monthly error"
    print(f"| Case | {columns} | stated |")
    print("|---" * 9 + "|")
    with connect(ClusterOptions.checked()):
        for name, case in CASES.items():
            if arguments.cases and not any(word in name for word in arguments.cases):
                continue
            scores = np.array([run(case, seed)[0] for seed in range(arguments.seeds)])
            cells = [
                f"{100 * each.mean():.0f} %" if "cover" in column else f"{_rms(each):.3f}"
                for column, each in zip(Score._fields, scores.T, strict=True)
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
