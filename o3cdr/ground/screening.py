"""Clean ground measurements, or say why they are rejected (Keppens et al. 2018, section 3.2)."""

from dataclasses import dataclass

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.ground.observations import Flight, FtirProfile, GroundProfile, LidarProfile, Total
from o3cdr.physics.units import DU_PER_MPA, GAS_CONSTANT, air_density

TOP_HPA, LEAST_LEVELS = 5.0, 30
LIDAR_KM = (15.0, 47.0)
HEADER_TOLERANCE = 0.10

_METRES_A_KELVIN = 29.271  # R / g of dry air: the scale height of each kelvin
_EARTH_M = 6.356766e6
# A step between levels is a gap from this length, or the shorter if bad levels were dropped in it.
_GAP_KM, _DROPPED_GAP_KM, _KM_A_LOG = 3.5, 1.0, 7.0


@dataclass(frozen=True)
class Profile:
    """Good levels from the bottom up. A lidar may lack pressure and temperature."""

    pressure: Floats  # hPa
    altitude: Floats  # geometric, km
    ozone: Floats  # partial pressure, mPa
    density: Floats  # mol m-3
    temperature: Floats  # K
    gap: Mask  # between each level and the next
    from_the_ground: bool


@dataclass(frozen=True)
class Screened:
    profile: Profile | None
    reason: str = ""  # why there is none
    column_du: float = np.nan  # of a sonde: ground to burst, gaps bridged


def screen(measured: GroundProfile) -> Screened:
    with np.errstate(invalid="ignore", over="ignore"):
        if isinstance(measured, FtirProfile):
            return _ftir(measured)
        return _flight(measured) if isinstance(measured, Flight) else _lidar(measured)


def screen_total(total: Total, direct_sun_only: bool = True) -> str:
    """Why a total column is rejected, or nothing. Zenith-sky spectrometers never see the Sun."""
    if not 70 <= total.du <= 650:
        return f"implausible total: {total.du:g} DU"
    zenith = any(name in total.instrument.lower() for name in ("saoz", "doas"))
    return "not direct sun" if direct_sun_only and total.view == "other" and not zenith else ""


def _flight(flight: Flight) -> Screened:
    p, ozone = flight.pressure, flight.ozone
    good = (p > 0) & (p <= 1100) & (ozone >= 0) & (ozone < 90)
    rows = np.flatnonzero(good)
    if not rows.size:
        return Screened(None, "no valid level")
    rows = rows[: len(rows) - int(np.argmin(p[rows][::-1]))]  # the descent starts after the top
    steps = DU_PER_MPA * -np.diff(np.log(p[rows])) * (ozone[rows][1:] + ozone[rows][:-1]) / 2
    column = float(steps.sum())
    low = rows[p[rows] >= TOP_HPA]
    descended = (p[rows[-1] :] > 1.05 * p[rows[-1]]).any()
    ascent = rows[-1] + 1 if descended else len(p)
    above_the_top = ~good & (p > 0) & (p < TOP_HPA)
    bad = ascent - len(rows) - int(np.count_nonzero(above_the_top[:ascent]))
    reason = _wrong_numbers(flight, rows, column, float(steps[np.diff(rows) == 1].sum()))
    if flight.pump is not None and np.mean(flight.pump == ozone) > 0.5:
        reason = "the ozone column holds the pump temperature"
    elif bad > len(low):
        reason = f"more than half of the levels are bad: {bad} of {bad + len(low)}"
    elif len(low) < LEAST_LEVELS:
        reason = f"fewer than {LEAST_LEVELS} good levels: {len(low)}"
    return Screened(None if reason else _cleaned(flight, low), reason, column)


def _wrong_numbers(flight: Flight, rows: Integers, column: float, unbridged: float) -> str:
    """The file parses, but its ozone cannot be right. These tests are ours."""
    p, ozone = flight.pressure[rows], flight.ozone[rows]
    if flight.stated_du > 0:
        above = DU_PER_MPA * ozone[-1] * flight.stated_includes_residual
        # A header's integral may bridge gaps, or skip them.
        miss = min(abs((own + above) / flight.stated_du - 1) for own in (column, unbridged))
        if miss > HEADER_TOLERANCE:
            both = f"{column + above:.0f} against {flight.stated_du:.0f} DU"
            return f"its integral contradicts its header: {both}"
    # With a constant mixing ratio above the burst. Only under a polar vortex is ozone very low.
    whole, least = column + DU_PER_MPA * ozone[-1], 160 if abs(flight.site.latitude) < 45 else 70
    if column > 650 or (whole < least and p[-1] <= 30):
        return f"implausible column: {column:.0f} DU up to {p[-1]:g} hPa"
    lower = p > 500
    if lower.any() and (ppbv := 1e4 * float(np.median(ozone[lower] / p[lower]))) > 200:
        return f"implausible ozone near the ground: {ppbv:.0f} ppbv"
    return ""


def _cleaned(flight: Flight, rows: Integers) -> Profile:
    """Levels of one pressure are averaged, which also irons out a pressure that bounces."""
    negated, level = np.unique(-flight.pressure[rows], return_inverse=True)
    pressure, x = -negated, -np.log(-negated)

    def averaged(values: Floats, valid: Mask) -> Floats:
        """NaN where a level has no valid value."""
        totals = np.bincount(level, np.where(valid, values, 0), len(x))
        return totals / np.bincount(level, valid, len(x))

    def filled(values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.interp(x, x[known], values[known]) if known.any() else values

    ozone, kelvin = flight.ozone[rows], flight.temperature[rows]
    ozone, kelvin = averaged(ozone, ozone >= 0), averaged(kelvin, (kelvin > 150) & (kelvin < 340))
    measured = np.isfinite(kelvin)
    reach = (np.cumsum(measured) > 0) & (np.cumsum(measured[::-1])[::-1] > 0)
    kelvin = filled(kelvin)
    ground = flight.pressure[(flight.pressure > 0) & (flight.pressure <= 1100)].max()
    # The hydrostatic equation, shifted to the file's own heights wherever those are credible.
    stated = flight.site.height_m
    base = stated if -500 < stated < 6000 else 8400 * np.log(1013.25 / ground)
    thickness = (
        np.diff(x, prepend=-np.log(ground)) * (kelvin + np.append(kelvin[0], kelvin[:-1])) / 2
    )
    height = base + _METRES_A_KELVIN * np.cumsum(thickness)
    shift = flight.height[rows] - height[level]
    height += np.nan_to_num(filled(averaged(shift, abs(shift) < 1500)))
    altitude = np.maximum.accumulate(height * _EARTH_M / (_EARTH_M - height)) / 1000

    depth, after_dropped = _KM_A_LOG * np.diff(x), np.zeros(len(x), bool)
    after_dropped[level[1:][np.diff(rows) > 1]] = True
    gap = (depth > _GAP_KM) | (after_dropped[1:] & (depth > _DROPPED_GAP_KM))
    kelvin = np.where(reach, kelvin, np.nan)
    density = ozone * 1e-3 / (GAS_CONSTANT * kelvin)
    grounded = _KM_A_LOG * np.log(ground / pressure[0]) < 0.3
    return Profile(pressure, altitude, ozone, density, kelvin, gap, grounded)


def _lidar(lidar: LidarProfile) -> Screened:
    within = (lidar.altitude >= LIDAR_KM[0]) & (lidar.altitude <= LIDAR_KM[1])
    good = within & (lidar.density > 0) & (lidar.density < 3e-5)  # three times the usual peak
    altitude, first = np.unique(lidar.altitude[good], return_index=True)
    span = f"from {LIDAR_KM[0]:g} to {LIDAR_KM[1]:g} km"
    if len(altitude) < LEAST_LEVELS:
        return Screened(None, f"fewer than {LEAST_LEVELS} good levels {span}: {len(altitude)}")
    reached = within & (lidar.altitude >= altitude[0]) & (lidar.altitude <= altitude[-1])
    if reached.sum() > 2 * good.sum():
        return Screened(
            None,
            f"more than half of the levels are bad: {(reached & ~good).sum()} of {reached.sum()}",
        )
    density, kelvin, hpa = (
        each[good][first] for each in (lidar.density, lidar.temperature, lidar.pressure)
    )
    sound = (kelvin > 150) & (kelvin < 340) & (hpa > 0)
    ozone = np.where(sound, density * GAS_CONSTANT * kelvin * 1e3, np.nan)
    gap = np.diff(altitude) > max(_DROPPED_GAP_KM, 2 * float(np.median(np.diff(altitude))))
    hpa, kelvin = np.where(sound, [hpa, kelvin], np.nan)
    return Screened(Profile(hpa, altitude, ozone, density, kelvin, gap, False))


def _ftir(ftir: FtirProfile) -> Screened:
    """A retrieval is of use only if it is whole."""
    density = ftir.vmr * air_density(ftir.pressure, ftir.temperature)
    if not np.isfinite(density + ftir.altitude + ftir.prior + ftir.kernel).all():
        return Screened(None, "its profile, prior or kernel has missing values")
    if len(density) < 2 or (np.diff(ftir.pressure) >= 0).any():
        return Screened(None, "its pressures do not fall with height")
    ozone, gap = ftir.vmr * ftir.pressure * 1e5, np.zeros(len(density) - 1, bool)
    return Screened(
        Profile(ftir.pressure, ftir.altitude, ozone, density, ftir.temperature, gap, True)
    )
