"""Write the tables, and the report last."""

from collections.abc import Sequence

from o3cdr.store.folder import Folder
from o3cdr.validate.findings import Findings
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.pairing.measurements import Measurement
from o3cdr.validate.report import page, tables
from o3cdr.validate.result import ValidationResult


def write_report(
    folder: Folder,
    findings: Sequence[Findings],
    measurements: Sequence[Measurement],
    result: ValidationResult,
    options: ValidateOptions,
) -> None:
    simulated = any(m.simulated for m in measurements) or any(
        f.product.record.simulated for f in findings
    )
    contents = {
        "screening.csv": tables.screening_csv(findings, measurements, result.unreadable),
        "statistics.csv": tables.statistics_csv(findings, simulated),
        "results.nc": tables.results_nc(findings, options, simulated),
        "report.html": page.render(findings, measurements, result, options, simulated),
    }
    folder.delete("report.html")  # so that an old report never stands beside new tables
    for name, content in contents.items():
        folder.write(name, content)
