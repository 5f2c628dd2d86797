"""The sensors' biases against each other, from where they see the same air in the same step.

What is compared is each one's departure from the forecast, seen through its own kernel. Such double
differences leave out what different kernels, priors and places make of the same ozone.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.physics import sphere

LEAST_MATCHES = 100
_USUAL_SUN, _SUN_SPAN, _NIGHT = 50.0, 30.0, 90.0  # degrees from the zenith
_LEAST_SUN_VARIANCE = 0.01  # a slope is held back where the sun's height varies by less
_OUTLIER_SIGMAS = 4

# By pair of sensors, the (level, 5) sums of 1, s, s^2, d and s d: s is the sun, d the difference.
Overlaps: TypeAlias = Mapping[tuple[int, int], Floats]


class SensorOffsets(NamedTuple):
    """By (sensor, level), as shares of the ozone."""

    offset: Floats
    slope: Floats
    linked: Mask  # whether it has overlapped another sensor for long enough
    adrift: Mask  # whether no overlaps lead from it to the ground, or else to the first sensor
    groups: Integers  # one number for the sensors that overlaps join
    leading: Mask  # whether it is among those that set its group's level

    def at(self, sensors: Integers, sun: Floats) -> Floats:
        """(observation, level)"""
        bias: Floats = self.offset[sensors] + self.slope[sensors] * _scaled(sun)[:, np.newaxis]
        return bias


def matches(one: Floats, other: Floats, km: float) -> tuple[Integers, Integers]:
    """Those of two sets of unit vectors that are each other's nearest, and within `km`."""
    near, nearest = sphere.nearest(one, other, km)
    mutual = sphere.nearest(other[nearest], one)[1] == near
    return near[mutual], nearest[mutual]


def overlap(difference: Floats, sun: Floats) -> Floats:
    """The sums of (match, level) differences, less the missing and the outlying."""
    sums = np.zeros((difference.shape[1], 5))
    for level, own in enumerate(difference.T):
        if (known := np.isfinite(own)).any():
            d, s = own[known], _scaled(sun[known])
            distance = abs(d - np.median(d))
            kept = distance <= _OUTLIER_SIGMAS * 1.4826 * np.median(distance)
            sums[level] = np.array([s**0, s, s * s, d, s * d])[:, kept].sum(axis=1)
    return sums


def align(overlaps: Overlaps, founding: Sequence[int], grounded: Mask) -> SensorOffsets:
    """The least-squares fit to all overlaps, and so along chains of them.

    Sensors that are `grounded` (sensor, level) stay as they are. In a group without such, those of
    the lowest `founding` rank keep their mean.
    """
    from scipy.sparse.csgraph import connected_components

    count, levels = grounded.shape
    fitted, linked = np.zeros((count, levels, 2)), np.zeros((count, levels), bool)
    adrift, leading, groups = linked.copy(), linked.copy(), np.zeros((count, levels), int)
    for level in range(levels):
        normal, target = np.zeros((count, count)), np.zeros((count, 2))
        for pair, sums in overlaps.items():
            if (weight := sums[level, 0]) >= LEAST_MATCHES:
                normal[np.ix_(pair, pair)] += weight * np.array([[1, -1], [-1, 1]])
                target[list(pair)] += weight * np.outer([1, -1], _line(sums[level]))
        linked[:, level] = np.diagonal(normal) > 0
        own = groups[:, level] = connected_components(normal != 0, directed=False)[1]
        fixed = grounded[:, level]
        adrift[:, level] = ~np.isin(own, own[fixed] if fixed.any() else own[:1])
        for group in np.unique(own):
            members = own == group
            free, rank = members & ~fixed, np.where(members, founding, np.inf)
            fitted[free, level] = np.linalg.lstsq(normal[np.ix_(free, free)], target[free])[0]
            if (free == members).all():
                leading[:, level] |= rank == rank.min()
                fitted[free, level] -= fitted[rank == rank.min(), level].mean(axis=0)
    return SensorOffsets(fitted[..., 0], fitted[..., 1], linked, adrift, groups, leading | grounded)


def known_mean(values: Floats) -> Floats:
    """Along the first axis, and NaN where none is known."""
    count = np.isfinite(values).sum(axis=0)
    mean: Floats = np.where(np.isfinite(values), values, 0).sum(axis=0) / np.maximum(count, 1)
    return np.where(count, mean, np.nan)


def _line(sums: Floats) -> tuple[float, float]:
    """The difference at the usual sun, and its slope."""
    _, s, ss, d, sd = sums / sums[0]
    slope = (sd - s * d) / (ss - s * s + _LEAST_SUN_VARIANCE)
    return d - slope * s, slope


def _scaled(sun: Floats) -> Floats:
    scaled: Floats = (np.minimum(sun, _NIGHT) - _USUAL_SUN) / _SUN_SPAN
    return scaled
