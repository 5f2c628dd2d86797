"""Checks of times and places."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.level2.checks.outcomes import CheckOutcome, Trusted, median, rows, spread
from o3cdr.level2.orbit import Orbit
from o3cdr.level2.readers._corners import CORNERS
from o3cdr.physics import sphere, times
from o3cdr.physics.sun import solar_zenith_angle

_MOST = 0.8  # the share of the pixels that must agree
_SUN_DEGREES = 2  # eight minutes at the equator
_SLACK_S = 600
_STRAY_TIMES = 0.02


def sun(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """The stated solar zenith angle, against that of the time and the place."""
    if not (orbit.path("solar_zenith_angle") or orbit.occultation):
        return CheckOutcome.impossible("the file states no solar zenith angle")
    pixels = spread(np.arange(orbit.size))
    time, latitude, longitude = (rows(orbit[k], pixels) for k in ("time", "latitude", "longitude"))
    stated = 90 + 0 * time if orbit.occultation else rows(orbit["solar_zenith_angle"], pixels)
    known = np.isfinite(time + longitude) & (abs(latitude) <= 90) & (abs(stated - 90) <= 90)
    if not known.any():
        return CheckOutcome.impossible("no pixel has an angle, a time and a place")
    stated, latitude = stated[known], latitude[known]
    computed = solar_zenith_angle(time[known], latitude, longitude[known])
    at = np.argsort(abs(stated - computed))[int(_MOST * len(stated))]
    both = f"{stated[at]:.1f} degrees in the file, and {computed[at]:.1f} by time and place"
    holds = abs(stated[at] - computed[at]) <= _SUN_DEGREES
    if not holds and not orbit.occultation and _is_nominal(orbit, stated, latitude):
        return CheckOutcome.impossible(f"the solar zenith angle is a placeholder: {both}")
    return CheckOutcome.of(holds, f"a solar zenith angle is {both}")


def _is_nominal(orbit: Orbit, angle: Floats, latitude: Floats) -> bool:
    """Whether it is the same everywhere or, in a simulation, a straight line in latitude."""
    if np.ptp(angle) == 0:
        return len(angle) > 1
    terms = np.column_stack([np.ones_like(angle), abs(latitude)])
    misses = angle - terms @ np.linalg.lstsq(terms, angle)[0]
    return orbit.origin().simulated and bool(abs(misses).max() < 1e-3)


def coverage(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """The pixels' times, against the span that the file states."""
    if (stated := orbit.coverage()) is None:
        return CheckOutcome.impossible("the file does not state the time that it covers")
    time = orbit["time"][spread(np.arange(orbit.size))]
    if not (time := time[(time >= times.EARLIEST) & (time < times.LATEST)]).size:
        return CheckOutcome.impossible("no pixel has a time")
    outside = (time < stated.start - _SLACK_S) | (time > stated.end + _SLACK_S)
    own, theirs = (
        " to ".join(times.iso(each)[:16] for each in span)
        for span in ((time.min(), time.max()), stated[:2])
    )
    return CheckOutcome.of(
        outside.mean() <= _STRAY_TIMES,
        f"the pixels run from {own}, and {stated.source} says {theirs}",
    )


def corners(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """Each centre must lie among its corners."""
    if not all(map(orbit.path, (*CORNERS, "latitude", "longitude"))):
        return CheckOutcome.impossible("the file does not have both corners and centres")
    pixels = trusted.sample
    ring = sphere.vectors(*(rows(orbit[name], pixels) for name in CORNERS))
    centre = sphere.vectors(*(rows(orbit[name], pixels) for name in ("latitude", "longitude")))
    middle = sphere.vectors(*sphere.degrees(ring.sum(axis=1)))
    reach = sphere.distance_km(ring, middle[:, np.newaxis]).max(axis=1, initial=0)
    apart = sphere.distance_km(centre, middle)
    if not (known := np.isfinite(apart + reach)).any():
        return CheckOutcome.impossible("no good pixel has all its corners")
    within = apart[known] <= reach[known] + 0.01
    shown = known if within.mean() >= _MOST else known & (apart > reach)
    return CheckOutcome.of(
        within.mean() >= _MOST,
        f"centres lie {median(apart[shown]):.1f} km from the middle of their corners, which reach "
        f"{median(reach[shown]):.1f} km",
    )
