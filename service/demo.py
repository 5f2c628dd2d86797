"""The demonstration: a whole campaign on simulated orbits and sondes with a known trend."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import xarray as xr

from o3cdr.cluster.connection import connect, prepare_workers
from o3cdr.cluster.tasks import in_order
from o3cdr.errors import UsageError
from o3cdr.gridder.api import WORKER_MODULES
from o3cdr.merge.trends.result import SIGMAS_95, TrendResult
from o3cdr.options import ClusterOptions
from o3cdr.service import campaign
from o3cdr.service.plots import plot
from o3cdr.service.simulation import scenario

_MARK, _SIMULATED = "SIMULATED.txt", ".simulated"
_SHOWN_HPA = 25
_CAMPAIGN = """\
# Every input here is simulated.
name = "demo"
work = "work"

[grid]
resolution = "10x20"
{sensors}
[merge]
reference = "{reference}"

[validate]
reference = "sondes"

[deliver]
to = "delivery"
institution = "o3cdr demonstration"
license = "CC0-1.0"

[trend]
"""


def run_demo(out: Path, cluster: ClusterOptions) -> Iterator[str]:
    """Work in the folder `out`, yielding a line for each result."""
    if out.exists() and not (out / _MARK).exists() and (out.is_file() or any(out.iterdir())):
        raise UsageError(f"{out} is in use for something else; choose a new or empty folder")
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).write_text("Everything in this folder comes from simulated data.\n")
    sensors = "".join(
        f'\n[sensors.{name}]\ninputs = "orbits/{name}"\n' for name in scenario.SENSORS
    )
    reference = min(scenario.SENSORS, key=lambda name: abs(scenario.SENSORS[name].bias))
    (out / "campaign.toml").write_text(_CAMPAIGN.format(sensors=sensors, reference=reference))
    prepare_workers(cluster, *WORKER_MODULES)
    with connect(cluster) as client:
        if not (out / _SIMULATED).exists():
            jobs = {
                str(year): partial(scenario.simulate_year, out.resolve(), year)
                for year in scenario.YEARS
            }
            in_order(client, jobs, "Simulate years")
            (out / _SIMULATED).touch()
        result = campaign.run(out / "campaign.toml")
        record = f"{result.folder}/merged.zarr"
        picture = plot(record, out / "record.png", level=_SHOWN_HPA)
    network = f"{len(scenario.SENSORS)} sensors and {len(scenario.STATIONS)} sonde stations"
    yield f"Simulated: {network}, {scenario.YEARS[0]} to {scenario.YEARS[-1]}"
    yield f"Campaign:  {out / 'campaign.toml'}"
    yield f"Picture:   {picture}"
    yield f"Delivery:  {result.manifest or result.outcomes['deliver']}"
    yield f"Verdict:   {result.outcomes['validate']}"
    yield f"Report:    {result.report}"
    yield f"Trends:    {result.trend_report}"
    yield f"Trend:     {_recovered(TrendResult(f'{result.folder}/trend').open())}"


def _recovered(trends: xr.Dataset) -> str:
    near_global = trends.isel(band=0).sel(pressure=_SHOWN_HPA, method="nearest")
    trend, half = (
        float(near_global.band_trend),
        SIGMAS_95 * float(near_global.band_trend_uncertainty),
    )
    return (
        f"{trend:+.2f} ± {half:.2f} % a decade recovered (95 %; 60S to 60N, {_SHOWN_HPA} hPa), "
        f"{100 * scenario.TREND:+.2f} injected"
    )
