"""The results as CSV and netCDF."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from o3cdr import __version__
from o3cdr.errors import InputError
from o3cdr.files.netcdf4 import netcdf_bytes
from o3cdr.ground.measurements import Measurement
from o3cdr.options import OF_THE_CLUSTER
from o3cdr.physics.times import iso
from o3cdr.reports.tables import csv_bytes
from o3cdr.store.schema import QUANTITIES
from o3cdr.validate.findings import Findings
from o3cdr.validate.method.compliance import overall
from o3cdr.validate.method.parts import EVERYWHERE
from o3cdr.validate.method.series import means_by
from o3cdr.validate.method.statistics import Statistics
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.report import columns, pairs

_NUMBERS = (*(each.name for each in fields(Statistics)[1:]), "uncertainty_percent")


def screening_csv(
    findings: Sequence[Findings],
    measurements: Sequence[Measurement],
    unreadable: Sequence[InputError],
) -> bytes:
    """A row for each measurement, or one for each product with which it could not be paired."""
    unpaired = defaultdict(list)
    for found in findings:
        for each, reason in found.unpaired:
            unpaired[id(each)].append(("unpaired", reason, found.product.name))
    rows: list[Sequence[Any]] = [
        (f.path, "", "", "", "unreadable", f.cause, "", "") for f in unreadable
    ]
    for each in measurements:
        for outcome in unpaired.get(
            id(each), [("rejected" if each.rejection else "ok", each.rejection, "")]
        ):
            rows.append((each.path, each.kind, each.station, iso(each.time), *outcome, each.note))
    return csv_bytes(
        ("path", "kind", "station", "time", "status", "reason", "product", "note"), rows
    )


def misses_csv(findings: Sequence[Findings], doubtful: bool = False) -> bytes:
    names = "product", "group", "pressure_hpa", "altitude_km", "start", "end", "indicator"
    rows = (
        (
            found.product.name,
            miss.where if miss.where == EVERYWHERE else f"band:{miss.where}",
            *found.heights(miss.level),
            *(str(np.datetime64(month, "M")) for month in miss.months),
            *(miss.indicator, miss.value, miss.sigma, miss.limit, len(miss.stations)),
        )
        for found in findings
        for miss in (found.doubtful_misses if doubtful else found.misses)
    )
    return csv_bytes([*names, "value", "sigma", "limit", "stations"], rows)


def statistics_csv(findings: Sequence[Findings], simulated: bool) -> bytes:
    rows = (
        (
            row.group,
            *found.heights(level),
            *(getattr(row, name) for name in _NUMBERS),
            overall(found.checks(level, row)) if found.limits else "",
            found.product.name,
            QUANTITIES[found.product.variable].units,
            int(simulated),
            found.label(level),
            *columns.numbers(found, level, row),
            *columns.outcomes(found, level, row),
        )
        for found in findings
        for level, own in found.rows.items()
        for row in own
    )
    names = (
        "group",
        "pressure_hpa",
        "altitude_km",
        *_NUMBERS,
        "requirements",
        "product",
        "absolute_unit",
        "simulated",
        "level",
        *columns.NUMBERS,
        *columns.OUTCOMES,
    )
    return csv_bytes(names, rows)


def pairs_csv(findings: Sequence[Findings], simulated: bool) -> bytes:
    return csv_bytes(*pairs.table(findings, simulated))


def results_nc(findings: Sequence[Findings], options: ValidateOptions, simulated: bool) -> bytes:
    """The statistics, and monthly means of the pairs. Products with fewer levels are padded."""
    groups = list(
        dict.fromkeys(row.group for f in findings for rows in f.rows.values() for row in rows)
    )
    places = {each.name: (each.latitude, each.longitude) for f in findings for each in f.stations}
    months = np.unique(
        np.concatenate([np.empty(0, int), *(s.months for f in findings for s in f.stations)])
    )
    levels = max(found.product.levels for found in findings)
    names, shape = (*_NUMBERS, *columns.NUMBERS), (len(findings), len(groups), levels)
    numbers = np.full((len(names), *shape), np.nan)
    outcomes = np.full((len(columns.OUTCOMES), *shape), "", object)
    series = np.full((3, len(findings), len(places), len(months), levels), np.nan, np.float32)
    heights = np.full((2, len(findings), levels), np.nan)
    for p, found in enumerate(findings):
        own = found.product.levels
        heights[:, p, :own] = np.transpose([found.heights(level) for level in range(own)])
        for level, rows in found.rows.items():
            for row in rows:
                place, usual = groups.index(row.group), [getattr(row, name) for name in _NUMBERS]
                numbers[:, p, place, level] = usual + columns.numbers(found, level, row)
                outcomes[:, p, place, level] = columns.outcomes(found, level, row)
        for each in found.stations:
            paired = np.where(
                np.isnan(each.difference), np.nan, [each.satellite, each.ground, each.difference]
            )
            when, means, _ = means_by(each.months, np.moveaxis(paired, 0, 1))
            series[:, p, list(places).index(each.name), np.searchsorted(months, when), :own] = (
                np.moveaxis(means, 1, 0)
            )
    numbers[0] = np.nan_to_num(numbers[0])
    variables: dict[str, Any] = {
        name: (("product", "group", "level"), values)
        for name, values in zip(
            (*names, *columns.OUTCOMES), (*numbers, *outcomes.astype(str)), strict=True
        )
    }
    for name, values in zip(("satellite", "ground", "difference_percent"), series, strict=True):
        variables[name] = ("product", "station", "time", "level"), values
    if any(found.pairs for found in findings):
        variables |= pairs.arrays(findings, levels)
    latitude, longitude = np.reshape(list(places.values()), (-1, 2)).T
    coordinates: dict[str, Any] = {
        "product": [found.product.name for found in findings],
        "group": np.array(groups, str),
        "station": np.array(list(places), str),
        "time": months.astype("datetime64[M]").astype("datetime64[s]"),
        "latitude": ("station", latitude, {"units": "degrees_north"}),
        "longitude": ("station", longitude, {"units": "degrees_east"}),
        "pressure_hpa": (("product", "level"), heights[0]),
        "altitude_km": (("product", "level"), heights[1]),
        "unit": ("product", [QUANTITIES[f.product.variable].units for f in findings]),
        "verdict": ("product", [found.verdict for found in findings]),
    }
    settings = options.model_dump_json(exclude=OF_THE_CLUSTER)
    about = {"software_version": __version__, "simulated": int(simulated), "settings": settings}
    return netcdf_bytes(xr.Dataset(variables, coordinates, about), None if groups else {})
