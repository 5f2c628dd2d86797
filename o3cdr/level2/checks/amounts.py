"""Checks of the ozone, its errors and the air against physical range, and against each other."""

import re
from collections.abc import Iterator

import numpy as np

from o3cdr.arrays import Floats, Integers, Mask, layer_bounds
from o3cdr.errors import InputError
from o3cdr.level2.checks.outcomes import CheckOutcome, Trusted, median, rows
from o3cdr.level2.contents import layer_field
from o3cdr.level2.orbit import OZONE, Orbit
from o3cdr.physics.grids import AXIS_UNITS, nominal_km
from o3cdr.physics.plausibility import LIMITS
from o3cdr.physics.units import AVOGADRO, DU_PER_MOL_M2, MOL_M2_PER_HPA

# By field: its unit for people, and how many of those the field's own is. Then, in that unit: the
# least that a typical profile peaks at, the least if it spans the ozone layer, and the most.
_USUAL = {
    "column": ("DU", DU_PER_MOL_M2, 50, 50, 900),
    "partial_column": ("DU", DU_PER_MOL_M2, 0.2, 1, 900),
    "vmr": ("ppmv", 1e6, 1e-3, 0.3, 30),
    "number_density": ("cm-3", AVOGADRO / 1e6, 1e7, 1e11, 3e13),
}
_UPPER_HPA = 12  # what the ground's pressure stays under, if hPa are labelled Pa
# The largest value of a typical pixel.
_AIR = {"pressure": (0, 1200, "hPa"), "altitude": (1, 200, "km"), "temperature": (150, 2000, "K")}
_ERROR_SHARES = (5e-4, 2.5)  # of a typical error in its value
_MOST_IMPOSSIBLE = 0.05
_FILLS = re.compile(  # nines, powers of ten, and those of netCDF, NASA and the number types
    r"9{3,}(\.9*)?|99\.9+|(1|9\.?9*)e\+\d+|9\.96921e\+36|1\.267651e\+30|3\.402823e\+38|3276[78]|65535"
)
_TOTAL_TOLERANCE = 0.05


def physical_range(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """A wrong unit moves the typical value, and an undeclared fill the extremes."""
    ozone, air, unread = list[CheckOutcome](), list[CheckOutcome](), []
    for names, found, check in ((OZONE, ozone, _of_ozone), (_AIR, air, _of_air)):
        for name in names:
            try:
                found += check(orbit, trusted, name) if orbit.path(name) and orbit.has(name) else ()
            except InputError as error:
                unread.append(CheckOutcome.impossible(error.cause))
    failed = [each for each in (*air, *ozone) if each.result == "failed"]
    return next(iter(failed + ozone + unread), CheckOutcome.impossible("no good pixel has ozone"))


def total(orbit: Orbit, trusted: Trusted) -> CheckOutcome:
    """The profile's integral, against the stated total column."""
    name = next((name for name in ("stated_column", "column") if orbit.path(name)), None)
    integral = _integral(orbit, trusted.sample) if name else None
    if name is None or integral is None:
        return CheckOutcome.impossible("the file does not have both a whole profile and its total")
    stated = rows(orbit[name], trusted.sample)
    if not (both := (stated > 0) & (integral != 0) & np.isfinite(integral)).any():
        return CheckOutcome.impossible("no good pixel has both a profile and its total")
    miss = median(abs(integral[both] / stated[both] - 1))
    own, theirs = (median(each[both]) * DU_PER_MOL_M2 for each in (integral, stated))
    return CheckOutcome.of(
        miss <= _TOTAL_TOLERANCE,
        f"the profiles add up to {own:.4g} DU, and {orbit.path(name)} says {theirs:.4g} DU",
    )


def _of_ozone(orbit: Orbit, trusted: Trusted, name: str) -> Iterator[CheckOutcome]:
    unit, factor, least, least_in_layer, most = _USUAL[name]
    least = least_in_layer if _spans(orbit, trusted.sample, 20, 30) else least
    low, high = LIMITS[name.replace("_", "-")]
    high = min(high, most / factor) if name == "column" else high
    value = orbit[name].reshape(orbit.size, -1)
    used = np.isfinite(value) & trusted.pixels[:, np.newaxis]
    if trusted.levels is not None and trusted.levels.shape[1] == value.shape[1]:
        used &= trusted.levels
    for each in (name, f"{name}_prior"):
        if not (orbit.path(each) and orbit.has(each) and orbit[each].size == value.size):
            continue
        own = orbit[each].reshape(value.shape)
        sample = np.where(used[trusted.sample], own[trusted.sample], np.nan)
        if not np.isfinite(peak := median(np.fmax.reduce(sample, axis=1)) * factor):
            return
        wrong = used & ((own <= low) | (own > high))
        yield from _fills(orbit, each, wrong | (used & (own < 1e-6 * peak / factor)))
        verb = "is" if name == "column" else "peaks at"
        yield CheckOutcome.of(
            least <= peak <= most,
            f"{orbit.path(each)} {verb} {peak:.4g} {unit} in a typical pixel, where ozone has "
            f"{least:g} to {most:g}",
        )
        if wrong.sum() > _MOST_IMPOSSIBLE * used.sum() or _has_repeats(own[wrong]):
            yield CheckOutcome(
                "failed",
                f"{wrong.sum():,} values of {orbit.path(each)} are such as "
                f"{median(own[wrong]) * factor:.4g} {unit}, perhaps a fill value, beside others of "
                f"{median(own[used & ~wrong]) * factor:.4g}",
            )
    if orbit.path(error := f"{name}_uncertainty") and orbit[error].size == value.size:
        sigma = orbit[error].reshape(value.shape)
        yield from _fills(
            orbit, error, used & ((sigma < 1e-6 * abs(value)) | (sigma > 9 * abs(value)))
        )
        good = (used & (sigma > 0) & (value > 0))[trusted.sample]
        if good.any():
            share = median(sigma[trusted.sample][good].astype(float) / value[trusted.sample][good])
            yield CheckOutcome.of(
                _ERROR_SHARES[0] <= share <= _ERROR_SHARES[1],
                f"{orbit.path(error)} is typically {100 * share:.3g} % of the ozone, where errors "
                f"are {100 * _ERROR_SHARES[0]:g} to {100 * _ERROR_SHARES[1]:g} %",
            )


def _of_air(orbit: Orbit, trusted: Trusted, name: str) -> Iterator[CheckOutcome]:
    (least, most, unit), values = _AIR[name], rows(orbit[name], trusted.sample)
    yield from _fills(orbit, name, (values < (-0.9 if unit == "km" else 0)) | (values > most))
    if np.isfinite(largest := median(np.fmax.reduce(values, axis=1, initial=np.nan))):
        yield CheckOutcome.of(
            least <= largest <= most,
            f"{orbit.path(name)} reaches {largest:.4g} {unit}, where {least} to {most} is possible",
        )
    if name == "pressure" and largest < _UPPER_HPA:
        yield from _of_upper_air(orbit, trusted, largest)


def _of_upper_air(orbit: Orbit, trusted: Trusted, bottom: float) -> Iterator[CheckOutcome]:
    """A profile may have been cut to the upper air. Then its ozone must be that air's."""
    start = f"{orbit.path('pressure')} reaches only {bottom:.4g} hPa"
    if orbit.has("partial_column"):
        du = median(np.nansum(rows(orbit["partial_column"], trusted.sample), 1)) * DU_PER_MOL_M2
        yield CheckOutcome.of(not du > 120, f"{start}, and yet the layers hold {du:.0f} DU")
    elif orbit.has("vmr") and orbit["vmr"].shape[1] == orbit["pressure"].shape[1]:
        vmr, hpa = (rows(orbit[each], trusted.sample) for each in ("vmr", "pressure"))
        ppmv = 1e6 * median(vmr[hpa > 1])
        yield CheckOutcome.of(
            not ppmv < 0.5, f"{start}, and yet the ozone there is {ppmv:.2g} ppmv"
        )


def undeclared_fills(stored: Floats) -> list[str]:
    """Those of the extremes that look like fill values. In cm-3, 9999 is the least positive."""
    ends = (
        np.fmin.reduce(stored, None, initial=np.nan),
        np.fmax.reduce(stored, None, initial=np.nan),
    )
    least = stored.min(where=stored > 0, initial=np.inf)
    return [f"{each:.7g}" for each in (*ends, least) if _FILLS.fullmatch(f"{abs(each):.7g}")]


def _fills(orbit: Orbit, name: str, wrong: Mask) -> Iterator[CheckOutcome]:
    if wrong.any():
        known = f"{getattr(orbit.fields[name], 'fill', None) or np.nan:.7g}"
        stored = orbit.file.read(orbit.need(name), in_range=name in OZONE)
        for fill in set(undeclared_fills(stored)) - {known}:
            yield CheckOutcome(
                "failed",
                f"{orbit.path(name)} holds {fill}, which it does not declare as its fill value, "
                f"beside values of {median(stored[stored != stored.dtype.type(fill)]):.4g}",
            )


def _has_repeats(values: Floats) -> bool:
    """Failed retrievals scatter, and fill values do not."""
    return 2 * len(np.unique(values)) <= len(values) > 0


def _spans(orbit: Orbit, pixels: Integers, bottom_km: float, top_km: float) -> bool:
    for name in AXIS_UNITS:
        if field := layer_field(orbit, name) or (orbit.has(name) and name):
            km = nominal_km(name, rows(orbit[field], pixels))
            return bool((km <= bottom_km).any() and (km >= top_km).any())
    return False


def _integral(orbit: Orbit, pixels: Integers) -> Floats | None:
    if not _spans(orbit, pixels, 6, 38):
        return None
    if orbit.has("partial_column"):
        return np.asarray(np.nansum(rows(orbit["partial_column"], pixels), axis=1))
    if not (orbit.has("vmr") and orbit.has("pressure")):
        return None
    hpa, vmr = (layer_bounds(rows(orbit[name], pixels)) for name in ("pressure", "vmr"))
    return np.asarray(np.nansum(abs(np.diff(hpa)[..., 0]) * vmr.mean(axis=2), 1) * MOL_M2_PER_HPA)
