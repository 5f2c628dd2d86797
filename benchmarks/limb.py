"""How well the gap-free field predicts real MLS profiles that it was not given.

python -m benchmarks.limb MLS_FILE...
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.files.discovery import discover
from o3cdr.level2.granules import survey_orbit
from o3cdr.merge.gapfree.method import Interpolator, Profiles
from o3cdr.merge.gapfree.options import InterpolateOptions
from o3cdr.merge.gapfree.product import GapFree

_HALF_ORBIT = 120  # profiles


class Skill(NamedTuple):
    """By level."""

    hpa: Floats
    against_zonal_mean: Floats  # the rms of the misses, over that of the zonal mean's
    real_over_stated: Floats  # the stated error includes the withheld profile's own


def skill(path: Path, whole_tracks: bool) -> Skill:
    """Withhold every seventh profile, or half orbit, in turn."""
    [source] = discover(path).files.values()
    granule, contents = survey_orbit("vmr", None, source)
    product = GapFree.for_inputs(InterpolateOptions.checked(), {granule: contents})
    profiles = product.read(source, "MLS", (0, 1 << 32))[0]
    fold = np.arange(len(profiles.value)) // (_HALF_ORBIT if whole_tracks else 1) % 7
    squares = []
    for number in range(7):
        known, held = profiles.where(fold != number), profiles.where(fold == number)
        field = Interpolator(known).at(held.latitude, held.longitude)
        stated = field.propagated**2 + field.interpolation**2 + held.sigma**2
        squares.append(
            [(held.value - field.value) ** 2, (held.value - _zonal_mean(known, held)) ** 2, stated]
        )
    ours, zonal, stated = np.sqrt(np.nanmean(np.concatenate(squares, axis=1), axis=1))
    assert product.selection.axis is not None
    return Skill(product.selection.axis.centres, ours / zonal, ours / stated)


def _zonal_mean(known: Profiles, held: Profiles) -> Floats:
    near = abs(held.latitude[:, np.newaxis] - known.latitude) <= 2.5
    means: Floats = near @ np.nan_to_num(known.value) / (near * 1.0 @ np.isfinite(known.value))
    return means


def main() -> None:
    print(
        "| | withheld | hPa | misses over the zonal mean's | real over stated error "
        "|\n|---|---|---|---|---|"
    )
    for name in sys.argv[1:]:
        for tracks in (False, True):
            found = skill(Path(name), tracks)
            for span, own in (("261–1", found.hpa > 0.99), ("above", found.hpa < 0.99)):
                cells = (
                    f"{np.median(x[own]):.2f} ({x[own].min():.2f}–{x[own].max():.2f})"
                    for x in found[1:]
                )
                print(
                    f"| {name[-12:-4]} | {'tracks' if tracks else 'profiles'} | {span} | "
                    f"{' | '.join(cells)} |"
                )


if __name__ == "__main__":
    main()
