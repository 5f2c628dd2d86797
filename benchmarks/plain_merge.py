"""GOP-ECV as a plain xarray script: the benchmark's baseline, and the tests' second opinion.

    python -m benchmarks.plain_merge OUT TOTAL REFERENCE OTHER...

It works in memory, and needs every sensor to overlap the reference.
"""

import sys
from collections.abc import Sequence

import numpy as np
import xarray as xr


def deseasonalise(record: xr.Dataset) -> xr.Dataset:
    value, sigma, month = record.ozone, record.ozone_sem, record.time.dt.month
    mean = value.groupby("time.month").mean()
    years = value.groupby("time.month").count()
    variance = (sigma**2).groupby("time.month").mean() / years.astype("f4")
    cycle, cycle_variance = (each.sel(month=month).drop_vars("month") for each in (mean, variance))
    error = value / cycle * (sigma**2 / value**2 + cycle_variance / cycle**2) ** 0.5
    fields = {"anomaly": value / cycle - 1, "error": error, "departure": value - cycle}
    return xr.Dataset(fields | {"climatology": mean})


def misfit(anomaly: xr.DataArray, reference: xr.DataArray, with_drift: bool) -> xr.DataArray:
    """The least-squares line of the difference, in closed form: `polyfit` is slow with gaps."""
    difference = anomaly - reference
    offset = difference.mean("time")
    if not with_drift:
        return offset
    time = ((anomaly.time - anomaly.time[0]) / np.timedelta64(3652, "D")).astype("f4")
    middle = time.where(difference.notnull()).mean("time")
    shared = (time - middle).where(difference.notnull())
    slope = (shared * difference).sum("time") / (shared**2).sum("time")
    line: xr.DataArray = offset + slope * (time - middle)
    return line


def merge(
    records: Sequence[xr.Dataset], total: xr.DataArray | None, with_drift: bool
) -> xr.Dataset:
    sensors = [deseasonalise(record) for record in records]
    reference = sensors[0]
    own = [
        each.anomaly - misfit(each.anomaly, reference.anomaly, with_drift) for each in sensors[1:]
    ]
    aligned = xr.concat([reference.anomaly, *own], "sensor", join="outer")
    errors = xr.concat([each.error for each in sensors], "sensor", join="outer")
    anomaly, count = aligned.median("sensor"), aligned.count("sensor")
    n = count.where(count > 0).astype("f4")
    distance = abs(aligned - anomaly)
    in_the_middle = distance <= distance.min("sensor") + 1e-7
    own_error = (errors**2).where(in_the_middle).mean("sensor") ** 0.5
    spread = ((errors**2).sum("sensor") / n + (distance**2).sum("sensor") / n**2) ** 0.5
    uncertainty = own_error.where(own_error < spread, spread)
    cycle = reference.climatology.sel(month=anomaly.time.dt.month).drop_vars("month")
    ozone = (1 + anomaly) * cycle
    if total is not None:
        departures = (each.departure for each in sensors)
        products = sum(
            (each * each.sum("pressure", skipna=False)).sum("time") for each in departures
        )
        assert isinstance(products, xr.DataArray)
        ozone = ozone + (total - ozone.sum("pressure", skipna=False)) * products / products.sum(
            "pressure"
        )
    merged = {"ozone": ozone, "ozone_uncertainty": uncertainty * cycle, "sensor_anomaly": aligned}
    merged |= {
        "anomaly": anomaly,
        "anomaly_uncertainty": uncertainty,
        "sensor_count": count.astype("i2"),
    }
    return xr.Dataset(merged)


def main(output: str, total: str, *paths: str) -> None:
    records = [xr.open_zarr(path, chunks=None)[["ozone", "ozone_sem"]].load() for path in paths]
    column = xr.open_zarr(total, chunks=None).ozone.load()
    merge(records, column, with_drift=True).drop_encoding().to_zarr(output, consolidated=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
