"""How well the gap-free field predicts real MLS profiles that it was not given.

python -m benchmarks.limb MLS_FILE...
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Mask, positive
from o3cdr.files.discovery import discover
from o3cdr.level2.granules import survey_orbit
from o3cdr.merge.gapfree.daylight import by_illumination, darkness, predicted
from o3cdr.merge.gapfree.method import Profiles, real_noise
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.gapfree.product import GapFree

_HALF_ORBIT = 120  # profiles


class Skill(NamedTuple):
    """By level. A miss is the rms error of the predictions."""

    hpa: Floats
    against_zonal_mean: Floats  # the miss, over the zonal mean's
    against_lit_zonal_mean: Floats  # over that of the day's or the night's zonal mean
    real_over_stated: Floats  # the stated error includes the withheld profile's noise
    with_file_precision: Floats  # the same, with the file's precision for that noise


def _read_day(path: Path) -> tuple[GapFree, Profiles]:
    [source] = discover(path).files.values()
    granule, contents = survey_orbit("vmr", None, source)
    product = GapFree.for_inputs(InterpolateOptions.checked(), {granule: contents})
    return product, product.read(source, "MLS", (0, 1 << 32))[0]


def skill(path: Path, whole_tracks: bool) -> Skill:
    """Withhold every seventh profile, or half orbit, in turn."""
    product, profiles = _read_day(path)
    fold = np.arange(len(profiles.value)) // (_HALF_ORBIT if whole_tracks else 1) % 7
    squares, is_mixed = [], np.arange(product.levels) < product.mixed_levels
    for number in range(7):
        known, held = profiles.where(fold != number), profiles.where(fold == number)
        field = predicted(known, held, product.mixed_levels)
        near = abs(held.latitude[:, np.newaxis] - known.latitude) <= 2.5
        alike = _is_night(held)[:, np.newaxis] == _is_night(known)
        guesses = field.value, _mean(known, near), _mean(known, near & alike)
        own = field.propagated**2 + field.interpolation**2
        noise = held.sigma * np.where(is_mixed, 1, _noise_share(known, held))
        stated = own + noise**2, own + held.sigma**2
        squares.append([*((held.value - each) ** 2 for each in guesses), *stated])
    every = np.concatenate(squares, axis=1)
    ours, *others = np.sqrt(np.nanmean(every + 0 * every.sum(axis=0), axis=1))
    return Skill(product.hpa, *(ours / each for each in others))


def between_halves(path: Path) -> Floats:
    """By level: two fields from alternate orbits, their difference over their stated errors.

    No profile's own noise enters, so this tests the field's error alone.
    """
    product, profiles = _read_day(path)
    odd = np.arange(len(profiles.value)) // (2 * _HALF_ORBIT) % 2 == 1
    places = profiles.where(np.arange(len(odd)) % 3 == 0)
    longitude = np.random.default_rng(0).uniform(-180, 180, len(places.value))
    one, other = (
        predicted(profiles.where(half), places._replace(longitude=longitude), product.mixed_levels)
        for half in (odd, ~odd)
    )
    stated = np.square([*one[1:], *other[1:]]).sum(axis=0)
    ratio: Floats = np.sqrt(np.nanmean((one.value - other.value) ** 2, 0) / np.nanmean(stated, 0))
    return ratio


def _is_night(profiles: Profiles) -> Mask:
    return darkness(profiles.solar_zenith_angle) >= 0.5


def _mean(known: Profiles, chosen: Mask) -> Floats:
    weights = chosen * 1.0
    means: Floats = weights @ np.nan_to_num(known.value)
    return means / positive(weights @ np.isfinite(known.value))


def _noise_share(known: Profiles, held: Profiles) -> Floats:
    """Of the withheld profiles' precision, as the known ones show it."""
    day, night = map(real_noise, by_illumination(known))
    return np.where(_is_night(held)[:, np.newaxis], night, day)


def _span(values: Floats) -> str:
    return f"{np.median(values):.2f} ({values.min():.2f}–{values.max():.2f})"


def main() -> None:
    print(
        "| | withheld | hPa | misses over the zonal mean's | over that of the same illumination "
        "| real over stated error | with the file's precision | between halves |\n"
        + "|---" * 8
        + "|"
    )
    for name in sys.argv[1:]:
        halves = between_halves(Path(name))
        for tracks in (False, True):
            found = skill(Path(name), tracks)
            for span, own in (("261–1", found.hpa > 0.99), ("above", found.hpa < 0.99)):
                cells = " | ".join(_span(each[own]) for each in (*found[1:], halves))
                print(
                    f"| {name[-12:-4]} | {'tracks' if tracks else 'profiles'} | {span} | {cells} |"
                )


if __name__ == "__main__":
    main()
