"""Write the tables, and the report last."""

from collections.abc import Sequence

from o3cdr.ground.measurements import Measurement
from o3cdr.store.folder import Folder
from o3cdr.validate.findings import Findings
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.report import page, tables
from o3cdr.validate.result import ValidationResult


def write_report(
    folder: Folder,
    findings: Sequence[Findings],
    measurements: Sequence[Measurement],
    result: ValidationResult,
    options: ValidateOptions,
) -> None:
    simulated = any(m.simulated for m in measurements) or any(f.product.simulated for f in findings)
    contents = {
        "screening.csv": tables.screening_csv(findings, measurements, result.unreadable),
        "statistics.csv": tables.statistics_csv(findings, simulated),
        "results.nc": tables.results_nc(findings, options, simulated),
    }
    if orbits := [found for found in findings if found.pairs]:
        contents["pairs.csv"] = tables.pairs_csv(orbits, simulated)
    if columns := [found.columns for found in findings if found.columns]:
        contents["partial_columns.csv"] = tables.statistics_csv(columns, simulated)
    if any(found.misses for found in findings):
        contents["misses.csv"] = tables.misses_csv(findings)
    if any(found.doubtful_misses for found in findings):
        contents["doubtful_misses.csv"] = tables.misses_csv(findings, doubtful=True)
    contents["report.html"] = page.render(findings, measurements, result, options, simulated)
    for name in (
        "report.html",
        "pairs.csv",
        "partial_columns.csv",
        "misses.csv",
        "doubtful_misses.csv",
    ):
        folder.delete(name)  # so that nothing old stands beside the new tables
    for name, content in contents.items():
        folder.write(name, content)
