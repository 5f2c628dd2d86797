"""Whose record a gridded file belongs to."""

import re

from o3cdr.files.containers import Container

_PRODUCT_NAMES = (
    re.compile(
        r"C3S-L\d_OZONE-O3_PRODUCTS-(?P<name>[^-]+?(?:-(?!MERGED|ASSIM)[^-]+)?)-(?:MERGED-|ASSIM-)?ALG"
    ),
    re.compile(r"C3S_OZONE-L\d-[^-]+-(?:ASSIM_)?(?P<name>[^-]+?)(?:_CCI)?-\d{6}"),
    re.compile(r"ESACCI-OZONE-L\d\w?-[A-Z]+-(?P<name>[^-]+)-"),
)
_RECORD_NAMES = {"MERGED_UV": "GTO-ECV", "CONC_MZM": "SAGE-CCI-OMPS", "CONC_LLG": "MEGRIDOP"}
_EVENING_OVERPASS = re.compile(r"_LT(1[89]|2\d)(?!\d)")  # IASI's, by its local time


def sensor_of(file: Container, file_format: str, name: str) -> str:
    """The files of one record must agree in this, so product names come before attributes:
    a merged product's `sensor` changes from month to month.
    """
    if file_format == "gozcards":
        return "GOZCARDS"
    if file.text("", "o3cdr_kind") and (delivered := file.text("", "sensor")):
        return delivered
    *_, folder, basename = ("", *name.rstrip("/").split("/"))
    texts = (file.text("", "id") or "", basename) if file_format != "cf" else ()
    night = "-night" * any(map(_EVENING_OVERPASS.search, texts))
    for text in texts:
        for pattern in _PRODUCT_NAMES:
            if match := pattern.search(text):
                if match["name"] == "MERGED" and "-TC-" in text:
                    return "GTO-ECV"
                return _RECORD_NAMES.get(match["name"], match["name"]) + night
    stem = re.sub(r"[-_.]?\d{4}[-_\d]*", "", basename.rsplit(".", 1)[0]).strip("-_.")
    stem = re.sub(r"^MERRA2_\d{3}", "MERRA2", stem)  # its streams are one record
    return file.text("", "sensor") or stem or folder or "unknown"
