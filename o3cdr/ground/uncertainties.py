"""The errors of ground measurements, in percent and as one sigma.

Those of totals and sondes are from the C3S quality assurance document, 2.1 and 2.2, and those of
lidars from Keppens et al. 2018, 3.2. Of a range we take the middle. A total's one figure stands
for both kinds of error, and instruments without a figure get the Dobson's.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.measurements import Measurement

Instrument = Literal["dobson", "brewer", "saoz", "sonde", "lidar", "ftir", "other"]

_PERCENT: dict[Instrument, tuple[float, float]] = {  # precision and bias
    "dobson": (2.5, 2.5),
    "brewer": (1, 1),
    "saoz": (5, 5),
    "sonde": (3, 5),
    "lidar": (2, 2),
    "ftir": (2.5, 2.5),
    "other": (2.5, 2.5),
}
_SONDE_IN_THE_TROPOSPHERE, _LIDAR_OUTSIDE, _LIDAR_KM = (4, 6), (10, 10), (20, 35)
_TROPICS, _TROPOPAUSE_KM = 30, (17, 10)  # nominal: within the tropics, and beyond


class GroundErrors(NamedTuple):
    """By level."""

    precision: Floats
    bias: Floats


def ground_errors(
    one: Measurement,
    altitude_km: Floats,
    precisions: Mapping[Instrument, float],
    biases: Mapping[Instrument, float],
) -> GroundErrors:
    """Of a measurement's instrument. The user's figures hold at every height."""
    own = (one.instrument if one.kind == "total" else one.kind).lower()
    name: Instrument = next((known for known in _PERCENT if known == own), "other")
    percent = np.tile(np.array(_PERCENT[name], float), (len(altitude_km), 1))
    if name == "sonde":
        tropopause = _TROPOPAUSE_KM[abs(one.site.latitude) > _TROPICS]
        percent[altitude_km < tropopause] = _SONDE_IN_THE_TROPOSPHERE
    elif name == "lidar":
        percent[(altitude_km < _LIDAR_KM[0]) | (altitude_km > _LIDAR_KM[1])] = _LIDAR_OUTSIDE
    for column, given in zip(percent.T, (precisions, biases), strict=True):
        column[:] = given.get(name, column)
    return GroundErrors(*percent.T)
