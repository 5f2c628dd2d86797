"""How often validation passes honest errors, and flags those that are understated by half.

All is simulated, and the weather is not that which the check assumes. It is a sum of travelling
waves, whose mean over any cell and period is known exactly.
"""

import argparse
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.uncertainties import GroundErrors
from o3cdr.physics.times import DAY, HOUR
from o3cdr.validate.method.statistics import BANDS, Statistics
from o3cdr.validate.stated_errors.budgets import Coincidences
from o3cdr.validate.stated_errors.outcomes import OUTCOMES, ErrorChecks, check_errors

LATITUDES = (-70, -45, -34, -12, 2, 14, 36, 41, 47, 52, 58, 70)
# Fast: weather lasts for under a day. Rough: it lasts for three, but varies within hours, and the
# ground is as noisy as published. Hard: it lasts for 2 to 8 days, and is twice as strong in winter
# as in summer; stations are off; the product's errors last; 3 % of each side's values are far out.
CONDITIONS = ("fast", "rough", "hard")
_WAVES, _YEAR, _START = 96, 365.25, np.datetime64("2005-01")


@dataclass(frozen=True)
class Case:
    """Percentages. The weather is that of mid-latitudes, by level; the tropics have half."""

    period: str
    error: float  # the product's real one
    weather: tuple[float, ...]
    years: int
    sondes: bool = False  # weekly; else Brewers and Dobsons, on three days in five
    cell_km: tuple[float, float] = (0, 0)
    radius_km: float = 0
    hours: float = 0


_CELL, _ZONE, _LEVELS = (111, 80), (1110, 28_000), (15, 8, 4)
CASES = {
    "monthly total column": Case("month", 1.5, (7,), 5, cell_km=_CELL),
    "monthly nadir profile": Case("month", 5, _LEVELS, 5, True, _CELL),
    "monthly zonal limb profile": Case("month", 5, _LEVELS, 8, True, _ZONE),
    "daily total column": Case("day", 3, (7,), 1, cell_km=_CELL),
    "analysis of profiles": Case("moment", 8, _LEVELS, 2, True, (333, 240), hours=3),
    "Level-2 total column": Case("moment", 3, (7,), 1, radius_km=100, hours=3),
    "Level-2 profile": Case("moment", 8, _LEVELS, 2, True, radius_km=100, hours=6),
    "monthly zonal limb profile, precise": Case("month", 0.5, _LEVELS, 8, True, _ZONE),
    "Level-2 total column, precise": Case("moment", 1, (7,), 1, radius_km=100, hours=3),
}


class Waves(NamedTuple):
    """Of unit variance, and correlated over about 1,200 km."""

    numbers: Floats  # (time, north, east; wave): radians a day, and a km
    phases: Floats

    @classmethod
    def draw(cls, random: np.random.Generator, days: float) -> "Waves":
        north, east = random.normal(0, 1 / 1200, (2, _WAVES))
        own = random.standard_t(2, _WAVES) / days
        numbers = np.array([own - 1000 / days * east, north, east])
        return cls(numbers, random.uniform(0, 2 * np.pi, _WAVES))

    @classmethod
    def rough(cls, random: np.random.Generator) -> "Waves":
        """Its correlation falls exponentially from the start, over 3 days and 7,200 km."""
        cauchy = random.normal(size=(3, _WAVES)) / abs(random.normal(size=_WAVES))
        return cls(cauchy / [[3], [7200], [7200]], random.uniform(0, 2 * np.pi, _WAVES))

    def mean(self, centres: Floats, sides: Floats) -> Floats:
        """Over boxes, whose centres and sides are (box; time, north, east)."""
        sizes, which = np.unique(sides, axis=0, return_inverse=True)
        gain = np.sinc(sizes[:, :, np.newaxis] * self.numbers / (2 * np.pi)).prod(axis=1)
        waves = np.cos((centres @ self.numbers + self.phases).astype(np.float32))
        mean: Floats = (gain[which] * waves).sum(axis=1) * (2 / _WAVES) ** 0.5
        return mean


def station(random: np.random.Generator, case: Case, number: int, condition: str) -> Coincidences:
    hard, rough = condition == "hard", condition == "rough"
    latitude, days = LATITUDES[number], np.arange(int(case.years * _YEAR))
    chosen = (days + number) % 7 == 0 if case.sondes else random.random(len(days)) < 0.6
    dates = _START.astype("datetime64[D]") + days[chosen]
    t = dates.astype(float) + random.uniform(0.4, 0.6, len(dates))
    steps = dates.astype("datetime64[M]") if case.period == "month" else dates
    start, end = ((steps + k).astype("datetime64[D]").astype(float) for k in (0, 1))
    if case.period == "moment":
        start = end = t + random.uniform(-1, 1, len(t)) * case.hours / 24
    _, first, step = np.unique(steps, return_index=True, return_inverse=True)
    km = case.radius_km * random.random(len(t)) ** 0.5
    place = random.uniform(-0.5, 0.5, 2) * case.cell_km
    here = np.column_stack([t, np.tile(place, (len(t), 1))])
    box = np.column_stack([(start + end) / 2, 0 * km, km])[first]
    sides = np.column_stack([end - start, np.tile(case.cell_km, (len(t), 1))])[first]
    winter = np.sign(latitude) * np.cos(2 * np.pi * box[:, 0] / _YEAR)
    strength = (1 + hard * winter / 3) * (0.5 if abs(latitude) < 20 else 1) / 100
    # Dobsons do better than their published figure, which includes their calibration.
    published, real, off = (3, 3, 3) if case.sondes else ((1, 1, 1), (2.5, 1.5, 2))[number % 2]
    ground, satellite = [], []
    for percent in case.weather:
        lasting = random.uniform(2, 8) if hard else 1
        waves = Waves.rough(random) if rough else Waves.draw(random, lasting)
        seen = _cycle(t) * (1 + percent * strength[step] * waves.mean(here, 0 * here))
        ground.append(
            seen * (1 + (_noise(random, len(t), published if rough else real, hard, 0)) / 100)
        )
        truth = _cycle(box[:, 0]) * (1 + percent * strength * waves.mean(box, sides))
        error = _noise(random, len(first), case.error, hard, 0.5) / 100
        satellite.append((truth + _cycle(box[:, 0]) * error)[step])
    levels = np.ones(len(case.weather))
    stated = np.outer(_cycle(box[step, 0]) * case.error / 100, levels)
    return Coincidences(
        latitude,
        t * DAY,
        np.transpose(ground) * (1 + hard * random.normal(0, off, len(levels)) / 100),
        np.transpose(satellite),
        stated,
        np.nan * stated,
        GroundErrors(published * levels, (5 if case.sondes else published) * levels),
        case.period,
        (t - start) * 24 * HOUR,
        km,
        case.cell_km,
        case.cell_km == _ZONE,
    )


def _cycle(days: Floats) -> Floats:
    du: Floats = 300 + 30 * np.sin(2 * np.pi * days / _YEAR)
    return du


def _noise(random: np.random.Generator, count: int, sigma: float, hard: bool, rho: float) -> Floats:
    """Values that are far out are so by a sigma of 20 %."""
    if not hard:
        return random.normal(0, sigma, count)
    kernel = rho ** np.arange(12) * (1 - rho**2) ** 0.5
    lasting = np.convolve(random.normal(0, sigma, count + 11), kernel, "valid")
    return lasting + random.normal(0, 20, count) * (random.random(count) < 0.03)


def network(case: Case, seed: int, condition: str) -> list[Coincidences]:
    random = np.random.default_rng(seed)
    return [station(random, case, number, condition) for number in range(len(LATITUDES))]


def checked(stations: list[Coincidences], share: float = 1) -> ErrorChecks:
    """With the product stating this share of its real error."""
    groups = "global", *(f"band:{band}" for band in BANDS)
    rows = [Statistics(group, 0, *[np.nan] * 7) for group in groups]
    levels = dict.fromkeys(range(stations[0].ground.shape[1]), rows)
    return check_errors([replace(each, random=share * each.random) for each in stations], levels)


def rates(case: Case, seeds: int, condition: str) -> tuple[Counter[str], Counter[str], float]:
    """The outcomes of honest and of halved errors, and the honest ones' median factor."""
    honest, halved, factors = Counter[str](), Counter[str](), []
    for seed in range(seeds):
        stations = network(case, seed, condition)
        honest[(errors := checked(stations)).random] += 1
        halved[checked(stations, 0.5).random] += 1
        factors += [row.error_factor for row in errors.group("global").values()]
    return honest, halved, float(np.median(factors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    seeds = parser.parse_args().seeds
    print("| Simulated product | Real error, % | Conditions | Honest | Halved | Honest factor |")
    print("|---|---|---|---|---|---|")
    for name, case in CASES.items():
        for condition in CONDITIONS:
            *counts, factor = rates(case, seeds, condition)
            cells = (", ".join(f"{own[o]} {o}" for o in OUTCOMES if own[o]) for own in counts)
            row = name, f"{case.error:g}", condition, *cells, f"{factor:.2f}"
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
