"""Screen Dobsons and Brewers by the solar zenith angle (C3S quality assurance document, 2.1)."""

import math
import re
from collections.abc import Mapping
from typing import Literal

import numpy as np

from o3cdr.ground.observations import Total
from o3cdr.physics.sphere import EARTH_KM
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY

Spectrophotometer = Literal["dobson", "brewer", "double_brewer"]
ZenithLimits = Mapping[Spectrophotometer, float]
MAX_ZENITH_ANGLES: ZenithLimits = {"dobson": 75, "brewer": 75, "double_brewer": 80}

_DOUBLE = re.compile(r"(?<![a-z])(m(ar)?k)?[-. ]*(iii|iv)\b|m(ar)?k[-. ]*[34]\b")
_OZONE_LAYER_KM = 22
_AROUND_NOON = 240.0 * np.arange(-4, 5)  # seconds: the Sun is up to 16 minutes off the clock


def angle_of_air_mass(air_mass: float) -> float:
    """From the relative path through the ozone layer. NaN if no angle gives it."""
    sine = (1 + _OZONE_LAYER_KM / EARTH_KM) * math.sqrt(1 - air_mass**-2) if air_mass >= 1 else 2
    return math.degrees(math.asin(sine)) if sine <= 1 else math.nan


def screen_by_sun(total: Total, limits: ZenithLimits) -> str:
    """Why a total is rejected, or nothing. An instrument without a limit passes."""
    kind = _spectrophotometer(f"{total.instrument} {total.model}".lower())
    if kind is None or kind not in limits:
        return ""
    angle, source = _angle(total)
    if angle <= limits[kind]:
        return ""
    return f"solar zenith angle over {limits[kind]:g}° (--max-zenith-angle): {angle:.1f}° {source}"


def _spectrophotometer(name: str) -> Spectrophotometer | None:
    """The document counts the MK-III and MK-IV as double monochromators."""
    if "brewer" in name:
        return "double_brewer" if _DOUBLE.search(name) else "brewer"
    return "dobson" if "dobson" in name else None


def _angle(total: Total) -> tuple[float, str]:
    """A time at which the Sun was down is not that of the measurement."""
    if 0 < total.zenith_angle <= 90:
        return total.zenith_angle, "by the file's angle or air mass"
    ahead = 240 * total.site.longitude
    noon = (total.time + ahead) // DAY * DAY + DAY / 2 - ahead
    place = np.array(total.site.latitude), np.array(total.site.longitude)
    then, *midday = solar_zenith_angle(np.append(total.observed, noon + _AROUND_NOON), *place)
    return (then, "at the file's time") if then < 90 else (min(midday), "at noon")
