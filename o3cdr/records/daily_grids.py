"""Daily grids of OMI, OMPS and Sentinel-5P, which have their own ways, seen as CF records."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import InputError
from o3cdr.files.containers import Container
from o3cdr.files.virtual import Virtual, VirtualVariable
from o3cdr.physics.times import DAY, parse_date
from o3cdr.physics.units import conversion
from o3cdr.store.schema import SECONDS, TOPS

_AURA = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"
_OMI_GRIDS = ("HDFEOS/GRIDS/OMI Column Amount O3", "HDFEOS/GRIDS/ColumnAmountO3")
_TROPOSPHERE = "PRODUCT/ozone_tropospheric_vertical_column"
_LEAST_QA = 0.5


def as_record(file: Container) -> Container:
    """Any other file is returned as it is."""
    for grid in _OMI_GRIDS:
        if file.shape(f"{grid}/Data Fields/ColumnAmountO3"):
            return _omi(file, grid)
    if file.shape("ColumnAmountO3") and file.text("", "Date"):
        return _omps(file)
    if file.text("", "time_coverage_troposphere_start"):
        return _tropomi(file)
    return file


def _omi(file: Container, grid: str) -> Container:
    """Its `StartUTC` is the day before, since a day is one of local time."""
    path = f"{grid}/Data Fields/ColumnAmountO3"
    if len(shape := file.shape(path) or ()) != 2:
        raise InputError("holds OMI's pixels sorted into cells (Level 2G), not their means")
    span = [float(each) for each in re.findall(r"[-+]?[\d.]+", _stated(file, grid, "GridSpan"))]
    if len(span) != 4:
        raise InputError("its GridSpan is not (west, east, south, north)")
    latitude, longitude = (
        low + (high - low) * (np.arange(size) + 0.5) / size
        for (low, high), size in zip((span[2:], span[:2]), shape, strict=True)
    )
    day = "-".join(_stated(file, _AURA, f"Granule{part}") for part in ("Year", "Month", "Day"))
    fields = {"ozone": _field(file, path)}
    if file.shape(f"{path}Precision"):
        fields["ozone_uncertainty"] = _field(file, f"{path}Precision")
    sensor = "OMI" if grid == _OMI_GRIDS[0] else "OMI-DOAS"
    return _day(fields, parse_date(day), latitude, longitude, sensor=sensor, read_as="nasa-daily")


def _omps(file: Container) -> Container:
    """Its `time_coverage_start` is the day before, too."""
    if not (file.shape("Latitude") and file.shape("Longitude")):
        raise InputError("lacks the variables Latitude and Longitude")
    platform = re.sub(r"(?i)suomi|\W", "", file.text("", "platform") or "")
    return _day(
        {"ozone": _field(file, "ColumnAmountO3")},
        parse_date(_stated(file, "", "Date")),
        file.read("Latitude"),
        file.read("Longitude"),
        sensor=f"{file.text('', 'instrument') or 'OMPS'}-{platform}".rstrip("-"),
        read_as="nasa-daily",
    )


def _tropomi(file: Container) -> Container:
    """A file is a running mean of some days, and stands for the one in their middle."""
    suffix = "_ccd" if file.shape("PRODUCT/latitude_ccd") else ""  # none before version 1.1
    axes = [f"PRODUCT/{name}{suffix}" for name in ("latitude", "longitude")]
    paths = {"ozone": _TROPOSPHERE, "ozone_uncertainty": f"{_TROPOSPHERE}_precision"}
    if lacking := [p for p in (*paths.values(), "PRODUCT/qa_value", *axes) if not file.shape(p)]:
        raise InputError(
            f"is a file of Sentinel-5P tropospheric ozone, but lacks {', '.join(lacking)}"
        )

    def is_good() -> Any:
        qa = file.read("PRODUCT/qa_value")
        return qa > _LEAST_QA * (100 if (qa > 1).any() else 1)  # the byte may have lost its scale

    start, end = (
        parse_date(_stated(file, "", f"time_coverage_troposphere_{part}"))
        for part in ("start", "end")
    )
    top_pa = float(_stated(file, "", "geospatial_vertical_range_top_troposphere"))
    return _day(
        {name: _field(file, path, is_good) for name, path in paths.items()},
        (start + end) / 2 // DAY * DAY,
        file.read(axes[0]),
        file.read(axes[1]),
        sensor="TROPOMI-CCD" + "-NRTI" * ("_NRTI_" in (file.text("", "id") or "")),
        read_as="s5p-o3-tcl",
        window_days=max(1, round((end - start) / DAY)),
        **{TOPS["hPa"]: top_pa * conversion("Pa", "hPa")},
    )


def _stated(file: Container, path: str, name: str) -> str:
    if not (text := file.text(path, name)):
        raise InputError(f"lacks the attribute {name}")
    return text


def _field(file: Container, path: str, is_good: Callable[[], Any] | None = None) -> VirtualVariable:
    def load() -> Floats:
        values = file.read(path, in_range=True)
        return (np.where(is_good(), values, np.nan) if is_good else values).reshape(shape)

    shape = (1, *(file.shape(path) or ())[-2:])
    sizes = dict(zip(("time", "latitude", "longitude"), shape, strict=True))
    unit = file.text(path, "units") or file.text(path, "Units")
    return VirtualVariable(sizes, load, {"units": unit})


def _day(
    fields: dict[str, VirtualVariable],
    time: float,
    latitude: Floats,
    longitude: Floats,
    **about: Any,
) -> Container:
    if tuple(fields["ozone"].sizes.values())[1:] != (len(latitude), len(longitude)):
        raise InputError("its ozone is not on its latitudes and longitudes")
    axes = {
        "time": VirtualVariable.of([time], "time", units=SECONDS),
        "latitude": VirtualVariable.of(latitude, "latitude"),
        "longitude": VirtualVariable.of(longitude, "longitude"),
    }
    return Virtual(fields | axes, period="day", **about)
