"""Compare a merge of GOZCARDS and SBUV with the BASIC composite (Ball et al. 2017).

python -m benchmarks.merge_against_basic MERGED.zarr BASIC.nc
"""

import sys

import numpy as np
import xarray as xr

_JULIAN_DAY_1970 = 2440588


def compare(merged: xr.Dataset, basic: xr.Dataset) -> dict[str, tuple[float, float, int]]:
    """Correlation, rms difference in percent and count, over BASIC's months, levels and zones.

    Both sides are deseasonalised over the months that they share.
    """
    days = (basic.time.values - _JULIAN_DAY_1970).astype("datetime64[D]")
    months = (days + 3).astype("datetime64[M]").astype("datetime64[ns]")
    theirs = basic.o3.assign_coords(time=months)
    merged = merged.squeeze("longitude", drop=True).sel(time=months, latitude=theirs.latitude)
    merged = merged.sel(pressure=theirs.pressure, method="nearest", tolerance=1e-3)
    merged = merged.assign_coords(pressure=theirs.pressure)
    series = {"merged": merged.anomaly}
    series |= {str(name): merged.sensor_anomaly.sel(sensor=name) for name in merged.sensor.values}
    table = {}
    for name, anomaly in series.items():
        ours, other = _anomaly(1 + anomaly), _anomaly(theirs.where(anomaly.notnull()))
        rms = 100 * float(((ours - other) ** 2).mean()) ** 0.5
        table[name] = float(xr.corr(ours, other)), rms, int(ours.count())
    return table


def _anomaly(values: xr.DataArray) -> xr.DataArray:
    return values.groupby("time.month") / values.groupby("time.month").mean() - 1


if __name__ == "__main__":
    found = compare(xr.open_zarr(sys.argv[1]).load(), xr.load_dataset(sys.argv[2]))
    print("| | correlation | rms difference, % | values |\n|---|---|---|---|")
    for label, (correlation, difference, count) in found.items():
        print(f"| {label} | {correlation:.2f} | {np.round(difference, 1)} | {count:,} |")
