"""File names, variable names and global attributes, after C3S and the CCI data standards."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from o3cdr.files.manifests import version_name
from o3cdr.service.delivery.api import DeliverOptions
from o3cdr.store.schema import LACKING, QUANTITIES, SAMPLING, SYSTEMATIC, attributes_of_month

# By quantity: the name for one sensor, and for a merged record. C3S's name for partial columns
# could not be found, so that one is ours.
_OZONE = {
    "column": ("total_ozone_column",) * 2,
    "tropospheric-column": ("tropospheric_ozone_column",) * 2,
    "partial-column": ("ozone_partial_column",) * 2,
    "vmr": ("ozone_mixing_ratio", "merged_ozone_vmr"),
    "number-density": ("ozone_concentration", "merged_ozone_concentration"),
}
# By the store's kind: the processing level, and how it was made.
_KINDS = {
    "gridded": ("L3", "gridded from Level 2"),
    "merged": ("L3", "merged by deseasonalised anomalies"),
    "analysis": ("L4", "assimilated by a Kalman filter without a chemistry-transport model"),
    "gap-free": ("L3", "interpolated from limb profiles"),
    "tropospheric": ("L3", "as total columns less their stratosphere"),
}
_PERIODS = {"month": ("MONTHLY", "P1M"), "day": ("DAILY", "P1D"), "6h": ("6HOURLY", "PT6H")}
_NOT_SETTINGS = (
    "title",
    "Conventions",
    "o3cdr_format_version",
    "software_version",
    "simulated",
    "sensor",
    "systematic",  # which a store may be given after months of it are published
    LACKING,
)


def as_published(store: xr.Dataset, month: str | None) -> xr.Dataset:
    """With the attributes of before any later sensor joined, so that no month changes by that."""
    earlier = store.copy()
    earlier.attrs = attributes_of_month(store.attrs, month)
    return earlier


def about(store: xr.Dataset, options: DeliverOptions) -> dict[str, Any]:
    """The delivery as a whole: what identifies it as it began, and its present title."""
    first, now = as_published(store, None), description(store, options)
    present = {key: now[key] for key in ("title", "summary", "sensor")}
    return description(first, options) | present | {"product": product_name(first, options)}


def ozone_name(stored: Mapping[str, Any]) -> str:
    return _OZONE[stored["variable"]][stored["kind"] == "merged"]


def product_name(store: xr.Dataset, options: DeliverOptions) -> str:
    """The middle of the file names, such as `MERGED_UV-MERGED`."""
    stored, merged = store.attrs, store.attrs["kind"] == "merged"
    product = (
        re.sub(r"\W+", "_", stored["sensor"], flags=re.ASCII).strip("_").upper()[:40] or "OZONE"
    )
    if merged:
        limb = "CONC" if stored["variable"] == "number-density" else "VMR"
        limb += "_MZM" if store.sizes["longitude"] == 1 else "_LLG"
        products = {
            "column": "MERGED_UV",
            "partial-column": "MERGED_NP",
            "tropospheric-column": "MERGED_TROP",
        }
        product = products.get(stored["variable"], limb)
    ending = {"gap-free": "GAPFREE", "tropospheric": stored.get("method", "").upper()}.get(
        stored["kind"]
    )
    product = options.product or (f"{product[:30]}_{ending}" if ending else product)
    platform = {"merged": "MERGED", "analysis": "ASSIM"}.get(stored["kind"], "SAT")
    label = "SIMULATED_" if stored["simulated"] and "SIMULATED" not in product else ""
    return f"{label}{product}-{options.platform or platform}"


def file_name(store: xr.Dataset, options: DeliverOptions, month: str) -> str:
    often, level = _PERIODS[store.attrs["period"]][0], _KINDS[store.attrs["kind"]][0]
    product = product_name(store, options)
    date, version = month.replace("-", ""), version_name(options.version)
    return f"{date}-C3S-{level}_OZONE-O3_PRODUCTS-{product}-ALG-{often}-{version}.nc"


def description(store: xr.Dataset, options: DeliverOptions) -> dict[str, Any]:
    """A file's attributes, less those of its month and making."""
    stored, simulated = store.attrs, bool(store.attrs["simulated"])
    level, how = _KINDS[stored["kind"]]
    covered = "random error only"
    if stored.get("alignment") == "joint":
        how, covered = "merged by a joint fit", "random error and the alignment of the sensors"
    if SAMPLING in store or "with_sampling" in stored:
        covered = covered.replace("random error", "noise and sampling").removesuffix(" only")
    if SYSTEMATIC in store:
        covered = f"{covered.removesuffix(' only')}, and apart from that, systematic error"
    lat, lon = (store[f"{name}_bounds"].values for name in ("latitude", "longitude"))
    steps = [
        float(bounds[len(bounds) // 2, 1] - bounds[len(bounds) // 2, 0]) for bounds in (lat, lon)
    ]
    attributes = {
        "Conventions": "CF-1.8, ACDD-1.3",
        "title": stored["title"],
        "summary": options.summary or f"{stored['title']}, with its uncertainty.",
        "keywords": "EARTH SCIENCE > ATMOSPHERE > ATMOSPHERIC CHEMISTRY > OXYGEN COMPOUNDS > OZONE",
        "keywords_vocabulary": "GCMD Science Keywords",
        "institution": options.institution,
        "license": options.license,
        "creator_name": options.creator_name or options.institution,
        "naming_authority": options.institution,
        **options.model_dump(
            include={"creator_email", "creator_url", "project", "references"}, exclude_none=True
        ),
        "source": f"{'Simulated' if simulated else 'Satellite'} observations of "
        f"{QUANTITIES[stored['variable']].title}, {how}",
        "comment": "Simulated data: these are not measurements."
        if simulated
        else f"Uncertainties cover {covered}.",
        "product_version": version_name(options.version),
        "processing_level": level,
        "cdm_data_type": "Grid",
        "platform": options.platform or "satellite",
        "sensor": stored["sensor"],
        "spatial_resolution": f"{steps[0]:g} x {steps[1]:g} degrees",
        "time_coverage_duration": "P1M",
        "time_coverage_resolution": _PERIODS[stored["period"]][1],
        "standard_name_vocabulary": "CF Standard Name Table",
    }
    for axis, bounds, step, unit in (
        ("lat", lat, steps[0], "north"),
        ("lon", lon, steps[1], "east"),
    ):
        values = float(bounds.min()), float(bounds.max()), f"degrees_{unit}", step
        names = (f"geospatial_{axis}_{part}" for part in ("min", "max", "units", "resolution"))
        attributes |= zip(names, values, strict=True)
    if "levels" in stored:
        attributes |= {
            "geospatial_vertical_min": min(stored["levels"]),
            "geospatial_vertical_max": max(stored["levels"]),
        }
        attributes["geospatial_vertical_units"] = store[stored["vertical_axis"]].attrs["units"]
    settings = {
        f"o3cdr_{key}": value
        for key, value in stored.items()
        if key not in _NOT_SETTINGS and value != ""
    }
    return attributes | settings
