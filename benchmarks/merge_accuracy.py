"""How well the published method recovers a known trend, and how true its stated errors are.

The sensors are simulated. Every cell has its own weather and noise, so each is one trial.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from o3cdr.cluster.connection import connect
from o3cdr.merge import merge
from o3cdr.options import ClusterOptions

# Name: first month, last month, bias. The lives are those of GOP-ECV's five sensors.
LIVES = {
    "first": ("1995-07", "2011-06", 0.04),
    "second": ("2002-08", "2012-03", -0.02),
    "third": ("2004-10", "2021-10", 0.0),
    "fourth": ("2007-01", "2021-10", -0.03),
    "fifth": ("2013-01", "2021-10", 0.02),
}


def decades(time: xr.DataArray) -> xr.DataArray:
    return (time - np.datetime64("2005-01-01")) / np.timedelta64(36525 * 8640, "s")


def truth(
    trend: float = 0.01, variability: float = 0.0, steps: tuple[int, int] = (30, 60)
) -> xr.DataArray:
    """Total ozone in mol m-2, with a seasonal cycle, a trend a decade and white weather."""
    axes = {
        "time": np.arange("1995-01", "2022-01", dtype="datetime64[M]").astype("datetime64[ns]"),
        "latitude": np.arange(-90 + steps[0] / 2, 90, steps[0]),
        "longitude": np.arange(-180 + steps[1] / 2, 180, steps[1]),
    }
    shape = [len(axis) for axis in axes.values()]
    field = xr.DataArray(np.random.default_rng(0).normal(1, variability, shape), axes)
    season = 1 + 0.1 * (field.latitude / 90) * xr.ufuncs.cos(field.time.dt.month * np.pi / 6)
    ozone: xr.DataArray = (field + trend * decades(field.time)) * 0.13 * season
    return ozone


def observe(
    field: xr.DataArray,
    name: str,
    first: str = "1995",
    last: str = "2021",
    bias: float = 0.0,
    drift: float = 0.0,
    noise: float = 0.0,
) -> xr.Dataset:
    """A sensor's record of `field`. Bias, drift a decade and noise are fractions."""
    seen = field.sel(time=slice(first, last))
    seen = seen * (1 + bias) * (1 + drift * decades(seen.time))
    error = np.random.default_rng(list(name.encode())).normal(0, noise, seen.shape)
    fields = {"ozone": seen * (1 + error), "ozone_sem": seen * max(noise, 1e-3)}
    units = field.attrs.get("units", "mol m-2")
    labelled = {key: each.assign_attrs(units=units) for key, each in fields.items()}
    return xr.Dataset(labelled, attrs={"sensor": name, "comment": "Simulated"})


def sensors(field: xr.DataArray) -> list[xr.Dataset]:
    return [observe(field, name, *life, noise=0.01) for name, life in LIVES.items()]


def trend_percent(field: xr.DataArray) -> float:
    """The trend a decade of the mean over all cells, beside a seasonal cycle."""
    series = field.mean([name for name in field.dims if name != "time"]).compute().dropna("time")
    design = np.column_stack([decades(series.time), np.eye(12)[series.time.dt.month - 1]])
    slope, *cycle = np.linalg.lstsq(design, series.values)[0]
    return float(100 * slope / np.mean(cycle))


def _row(label: str, field: xr.DataArray, records: list[xr.Dataset], **options: Any) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        merged = (
            merge(records, Path(scratch, "out.zarr"), **{"alignment": "offset"} | options)
            .open()
            .load()
        )
    real = field.sel(time=merged.time)
    stated = float(((merged.ozone_uncertainty / merged.ozone) ** 2).mean()) ** 0.5
    ratio = float(((merged.ozone / real - 1) ** 2).mean()) ** 0.5 / stated
    by_cell = (merged.ozone / real).assign_coords(time=decades(real.time)).polyfit("time", 1)
    scatter = 100 * float(by_cell.polyfit_coefficients[0].std())
    error = trend_percent(merged.ozone) - trend_percent(real)
    print(f"| {label} | {error:+.2f} | {scatter:.2f} | {ratio:.2f} |", flush=True)


def main() -> None:
    print("| Case | trend error | its scatter by cell | real / stated error |\n|---|---|---|---|")
    field, calm = (truth(variability=each, steps=(10, 20)) for each in (0.02, 0.0))
    five = sensors(field)
    average = xr.concat([each.ozone for each in five], "sensor", join="outer").mean("sensor")
    failure = trend_percent(average) - trend_percent(field.sel(time=average.time))
    print(f"| five sensors, plain average | {failure:+.2f} | | |")
    with connect(ClusterOptions.checked()):
        _row("five sensors", field, five)
        _row("five sensors, no weather", calm, sensors(calm))
        _row("five sensors, `--average weighted-mean`", field, five, average="weighted-mean")
        _row("five sensors, `--alignment drift`", field, five, alignment="drift")
        _row("five sensors, `--errors e3ub`", field, five, errors="e3ub")
        for noise in (0.001, 0.01):
            three = [
                observe(field, name, drift=0.03 * (name == "C"), noise=noise) for name in "ABC"
            ]
            _row(f"one of three drifts, noise {noise:.1%}", field, three)
        _row("the same, `--alignment drift`", field, three, alignment="drift")


if __name__ == "__main__":
    main()
