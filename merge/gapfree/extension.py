"""Continue the field below the limb's levels, along a profile that the user gives.

The field's departure from that profile, in logarithms, is taken as a first-order Markov process in
height. Arrays are (level, row, column), from the ground up.
"""

from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.grids import nominal_km

_CORRELATION_KM = 2.0  # of the departures
_TROPOPAUSE_KM = 1.5  # the depth within which the join's variability fades to the troposphere's
_RATIOS = (0.2, 8.0)  # of the field to the profile; beyond them the lowest level is noise
_ZONE_DEGREES = 5.0


class Background(NamedTuple):
    """The user's profile on the lower levels and, last, on the limb's lowest: the join."""

    value: Floats
    error: Floats  # as a share of the value
    systematic: Floats  # likewise; NaN if it is unknown
    variability: float  # the share by which the troposphere's days depart from it


class Ozone(NamedTuple):
    value: Floats
    error: Floats
    systematic: Floats


def continued(background: Background, hpa: Floats, latitude: Floats, join: Ozone) -> Ozone:
    """Below the `join`, which is the field on the last of `hpa`."""
    km = nominal_km("pressure", hpa)
    depth = (km[-1] - km[:-1])[:, np.newaxis, np.newaxis]
    weight = np.exp(-depth / _CORRELATION_KM)
    ratio = np.clip(join.value / background.value[-1], *_RATIOS)
    _, error, systematic = np.array(join) / (ratio * background.value[-1])
    value = background.value[:-1] * ratio**weight

    # The departures at the join show what the profile lacks near the tropopause, its bias included.
    least = background.variability**2
    excess = np.maximum(_zonal_mean(np.log(ratio) ** 2, latitude) - least, 0)
    lacking = least + excess * np.exp(-depth / _TROPOPAUSE_KM)
    variance = (weight * error) ** 2 + (1 - weight**2) * lacking + background.error[:-1] ** 2
    systematic = np.hypot(weight * systematic, (1 - weight) * background.systematic[:-1])
    return Ozone(value, value * np.sqrt(variance), value * systematic)


def _zonal_mean(field: Floats, latitude: Floats) -> Floats:
    window = np.exp(-0.5 * ((latitude - latitude[:, np.newaxis]) / _ZONE_DEGREES) ** 2)
    means: Floats = (window * field.mean(axis=1)).sum(axis=1) / window.sum(axis=1)
    return means[:, np.newaxis]
