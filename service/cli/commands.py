"""The commands. Each imports its work only when it runs, so that help is instant."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from o3cdr import gridder
from o3cdr import merge as merging
from o3cdr import validate as validation
from o3cdr.errors import InputError, UsageError
from o3cdr.level2.options import ReadingOptions
from o3cdr.options import ClusterOptions
from o3cdr.service import campaign, delivery
from o3cdr.service.cli import summaries
from o3cdr.service.cli.console import printable
from o3cdr.service.cli.flags import with_flags
from o3cdr.service.plots import PlotOptions

SOME_UNREADABLE, WITHHELD = 3, 4

_WHERE = "Files, folders, globs, zips or URLs."
CampaignFile = Annotated[str, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign file.")]
Orbits = Annotated[list[str], typer.Argument(metavar="INPUT...", help=_WHERE)]
Sensors = Annotated[
    list[str], typer.Argument(metavar="INPUT...", help=f"{_WHERE} NAME=PATH names a sensor.")
]
Store = Annotated[
    str, typer.Option("--output", "-o", metavar="STORE", help="A folder or s3:// URL.")
]
Report = Annotated[
    str, typer.Option("--output", "-o", metavar="DIR", help="A folder or s3:// URL.")
]


def _conclude(summary: str, unreadable: Sequence[InputError]) -> None:
    print(printable(summary))
    if unreadable:
        raise typer.Exit(SOME_UNREADABLE)


@with_flags(gridder.GridOptions)
def grid(inputs: Orbits, output: Store, **options: Any) -> None:
    """Grid Level-2 orbits into a Zarr store, or add them to one."""
    result = gridder.grid(inputs, output, **options)
    _conclude(summaries.of_update(result), result.unreadable)


@with_flags(merging.MergeOptions)
def merge(
    records: Annotated[
        list[str],
        typer.Argument(
            metavar="RECORD...",
            help="Stores, files, folders, globs, zips or URLs. NAME=PATH names a sensor.",
        ),
    ],
    output: Store,
    **options: Any,
) -> None:
    """Merge sensors' monthly records by their anomalies, or extend a merged record."""
    result = merging.merge(records, output, **options)
    _conclude(summaries.of_merge(result), result.unreadable)


@with_flags(merging.AnalyseOptions)
def analyse(inputs: Sensors, output: Store, **options: Any) -> None:
    """Assimilate orbits into a six-hourly and monthly Level-4 analysis, or carry one on."""
    result = merging.analyse(inputs, output, **options)
    _conclude(summaries.of_analysis(result), result.unreadable)


@with_flags(merging.InterpolateOptions)
def interpolate(inputs: Sensors, output: Store, **options: Any) -> None:
    """Interpolate limb profiles into daily fields without gaps."""
    result = merging.interpolate(inputs, output, **options)
    _conclude(summaries.of_update(result), result.unreadable)


@with_flags(merging.TroposphereOptions)
def troposphere(inputs: Orbits, output: Store, **options: Any) -> None:
    """Make tropospheric columns, by the cloud differential or the limb-nadir residual."""
    result = merging.tropospheric_columns(inputs, output, **options)
    _conclude(summaries.of_update(result), result.unreadable)


@with_flags(validation.ValidateOptions)
def validate(
    products: Annotated[
        list[str],
        typer.Argument(
            metavar="PRODUCT...",
            help="Orbits, stores or other gridded records. NAME=PATH names one.",
        ),
    ],
    reference: Annotated[
        list[str],
        typer.Option(metavar="PATH...", help=f"Ground data, or a gridded record. {_WHERE}"),
    ],
    output: Report,
    **options: Any,
) -> None:
    """Compare products with sondes, lidars and ground totals, and write a report."""
    result = validation.validate(products, reference, output, **options)
    _conclude(summaries.of_validation(result), result.unreadable)


@with_flags(merging.TrendOptions)
def trend(
    record: Annotated[
        list[str],
        typer.Argument(metavar="RECORD", help=f"A store, or one record's files. {_WHERE}"),
    ],
    output: Report,
    **options: Any,
) -> None:
    """Fit the trends of a monthly record by cell, level and band, and write a report."""
    result = merging.trend(record, output, **options)
    _conclude(summaries.of_trend(result), result.unreadable)


@with_flags(delivery.DeliverOptions)
def deliver(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A store that o3cdr wrote.")],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="DEST", help="A folder or s3:// URL.")
    ],
    **options: Any,
) -> None:
    """Deliver a store as monthly netCDF files, with a manifest and a STAC catalogue."""
    print(printable(summaries.of_delivery(delivery.deliver(store, output, **options))))


@with_flags(ClusterOptions)
def run(
    file: CampaignFile,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what would be done, and why.")
    ] = False,
    **options: Any,
) -> None:
    """Grid, merge, validate and deliver whatever a campaign needs to be current."""
    if dry_run:
        print(printable(summaries.of_plan(campaign.status(file, **options))))
        return
    result = campaign.run(file, **options)
    print(printable(summaries.of_campaign(result)))
    if result.withheld or result.unreadable:
        raise typer.Exit(WITHHELD if result.withheld else SOME_UNREADABLE)


@with_flags(ClusterOptions)
def status(
    file: CampaignFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **options: Any,
) -> None:
    """Show a campaign's done, pending and failed periods."""
    steps = campaign.status(file, **options)
    document = {"steps": [asdict(step) for step in steps]}
    print(json.dumps(document) if as_json else printable(summaries.of_status(steps)))


@with_flags(ReadingOptions)
def inspect(
    paths: Annotated[list[str] | None, typer.Argument(metavar="PATH...", help=_WHERE)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
    formats: Annotated[bool, typer.Option("--formats", help="List what can be read.")] = False,
    **options: Any,
) -> None:
    """Say what files and stores hold, and whether they can be used."""
    from o3cdr.service import inspection

    if bool(paths) == formats:
        raise UsageError("give either paths to inspect, or --formats")
    describe = summaries.of_format if formats else summaries.of_finding
    unreadable, mapping = False, ReadingOptions.checked(**options).mapping
    for finding in inspection.inspect(paths, mapping) if paths else inspection.formats():
        print(json.dumps(finding) if as_json else printable(describe(finding)), flush=True)
        unreadable |= finding.get("status") == "unreadable"
    if unreadable:
        raise typer.Exit(SOME_UNREADABLE)


@with_flags(PlotOptions)
def plot(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A store that o3cdr wrote.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .png, .pdf or .svg file. Default: STORE's name, here."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Draw a map, a zonal cross-section and a time series of a store."""
    from o3cdr.service import plots

    print(plots.plot(store, output, **options))


@with_flags(ClusterOptions)
def demo(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder to work in.")],
    **options: Any,
) -> None:
    """Run a whole campaign on simulated orbits and sondes."""
    from o3cdr.service.demo import run_demo

    for line in run_demo(out, ClusterOptions.checked(**options)):
        print(line, flush=True)


ALL = (
    grid,
    merge,
    analyse,
    interpolate,
    troposphere,
    validate,
    trend,
    deliver,
    run,
    status,
    inspect,
    plot,
    demo,
)
