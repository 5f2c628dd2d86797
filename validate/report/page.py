"""One self-contained page."""

import base64
import io
import math
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
from matplotlib.figure import Figure

from o3cdr import __version__
from o3cdr.physics.times import iso
from o3cdr.validate.findings import Findings
from o3cdr.validate.method.compliance import MIN_PAIRS, NO_RESULT, overall
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.pairing.measurements import Measurement
from o3cdr.validate.report import figures
from o3cdr.validate.result import ValidationResult

_PAIRING = {
    "total column": "Monthly means of each station's direct-sun totals are compared with "
    "the cell over it. "
    "A daily product is paired day by day, and then averaged.",
    "tropospheric column": "Each sonde is integrated to the product's top, and compared "
    "with the cell over its station.",
    "nadir profile": "Each profile is regridded to the product's layers or levels, and "
    "compared with the "
    "month's mean in the cell over its station. No averaging kernels are applied.",
    "limb profile": "Profiles are regridded by the pseudo-inverse and averaged by "
    "station and month, and then by "
    "cell, before they are compared. Spread and drift come from deseasonalised anomalies.",
    "analysis": "Each profile is regridded, and compared with the cell over its station "
    "at the nearest time.",
}


def render(
    findings: Sequence[Findings],
    measurements: Sequence[Measurement],
    result: ValidationResult,
    options: ValidateOptions,
    simulated: bool,
) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"number": _number, "thousands": "{:,}".format}
    template = environment.from_string(
        files("o3cdr.validate.report").joinpath("page.html").read_text("utf-8")
    )
    settings = options.model_dump(exclude={"workers", "scheduler", "strict", "exclude", "require"})
    settings["exclude"] = "; ".join(
        f"{name}, {first} to {last}" for name, first, last in options.exclude
    )
    return template.render(
        version=__version__,
        simulated=simulated,
        products=[_product(found) for found in findings],
        kinds=Counter(each.kind for each in measurements),
        rejections=Counter(
            (m.kind, m.rejection.split(":")[0]) for m in measurements if m.rejection
        ).most_common(),
        result=result,
        settings={name.replace("_", "-"): value for name, value in settings.items()},
        min_pairs=MIN_PAIRS,
    ).encode(errors="backslashreplace")


def _product(found: Findings) -> dict[str, Any]:
    record, everywhere = found.product.record, found.group("global")
    shown, tables = _shown_levels(found), []
    reasons = {
        f"{check.indicator}: {found.why_none(check.indicator, everywhere[level].n)}"
        for level, checks in found.global_checks.items()
        for check in checks
        if check.outcome == NO_RESULT
    }
    for level in shown[:1] if len(shown) < 3 else shown[1:2]:
        rows = [
            (row, overall(found.checks(level, row)))
            for row in found.rows[level]
            if row.group.count(":") == 1
        ]
        tables.append((found.label(level), rows))
    return {
        "found": found,
        "name": found.product.name,
        "pairing": _PAIRING[found.product.method],
        "span": " to ".join(iso(record.steps[end].time)[:7] for end in (0, -1)),
        "files": list(dict.fromkeys(piece.name.rsplit("/", 1)[-1] for piece in record.pieces)),
        "levels": [
            (
                found.label(z),
                row,
                {c.indicator: c for c in found.global_checks[z]},
                overall(found.global_checks[z]),
            )
            for z, row in reversed(everywhere.items())
        ],
        "reasons": sorted(reasons),
        "groups": tables,
        "figures": [(caption, _png(figure)) for caption, figure in _figures(found, shown)],
    }


def _shown_levels(found: Findings) -> list[int]:
    """Up to three well-sampled levels, from low to high."""
    counts = {level: row.n for level, row in found.group("global").items()}
    levels = [level for level, n in counts.items() if 2 * n >= max(counts.values())]
    return (
        sorted({levels[round(share * (len(levels) - 1))] for share in (0.15, 0.55, 0.9)})
        if levels
        else []
    )


def _figures(found: Findings, shown: list[int]) -> list[tuple[str, Figure]]:
    if not shown:
        return []
    drawn = [(f"The stations that have pairs: {len(found.stations)}.", figures.station_map(found))]
    if found.product.record.layout.axis:
        drawn.append(
            ("Bias, spread and drift by band of latitude.", figures.profiles_by_band(found))
        )
        drawn.append(("Bias and spread by band and season.", figures.profiles_by_season(found)))
    level = shown[len(shown) // 2] if len(shown) == 3 else shown[0]
    return [
        *drawn,
        (
            "Each station, from pole to pole. Green marks a requirement.",
            figures.pole_to_pole(found, shown),
        ),
        (
            f"Monthly mean differences, {found.label(level)}. Those beyond the scale are "
            "drawn on its edge.",
            figures.time_series(found, level),
        ),
    ]


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return base64.b64encode(buffer.getvalue()).decode()


def _number(value: float, signed: bool = False) -> str:
    return (
        "–" if math.isnan(value) else f"{round(value, 1) + 0.0:{'+' * signed}.1f}".replace("-", "−")
    )
