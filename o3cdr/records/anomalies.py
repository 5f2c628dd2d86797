"""Files that hold ozone's departure from its seasonal cycle, and not the ozone."""

import re

from o3cdr.errors import InputError
from o3cdr.files.containers import Container

ANOMALY = "anomaly"
_SCALES = {"%": 0.01, "percent": 0.01, "1": 1.0, "fraction": 1.0, "relative": 1.0}
_OTHER_WORDS = (
    "merged|relative|deseasonali[sz]ed|ozone|o3|total|column|mole|concentration|fraction|percent|"
    "mixing|ratio|vmr|of|in|air"
)
_NAME = re.compile(rf"(({_OTHER_WORDS})_)*anomal(y|ies)(_({_OTHER_WORDS}))*", re.IGNORECASE)


def is_anomaly(file: Container, path: str) -> bool:
    """By its name or standard name. One that is named as ozone must say so, and be in percent."""
    if _NAME.fullmatch(path) or _NAME.fullmatch(file.text(path, "standard_name") or ""):
        return True
    title = (file.text(path, "long_name") or "").lower()
    named = _NAME.fullmatch(f"{path}_anomaly")
    return bool(named) and "anomal" in title and _scale(file, path) == _SCALES["%"]


def find_anomaly(file: Container) -> str | None:
    """A relative one, if there are several."""
    paths = [p for p in file.variables() if len(file.shape(p) or ()) and is_anomaly(file, p)]
    return min(paths, key=lambda p: (not _scale(file, p), p != ANOMALY, p), default=None)


def to_fraction(file: Container, path: str) -> float:
    if scale := _scale(file, path):
        return scale
    unit = file.text(path, "units")
    stated = f"is in '{unit}'" if unit else "has no units attribute"
    raise InputError(
        f"{path} {stated}. A trend in percent needs anomalies relative to the seasonal cycle, "
        "with the units '%' or '1', or else the ozone itself."
    )


def _scale(file: Container, path: str) -> float | None:
    return _SCALES.get((file.text(path, "units") or "").lower())
