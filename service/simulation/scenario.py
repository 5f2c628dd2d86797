"""Three biased sensors that follow one another, and sondes, under a known trend."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.ground.observations import Site
from o3cdr.physics.times import DAY, parse_date
from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio
from o3cdr.service.simulation.orbits import write_ral
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.service.simulation.swath import ORBIT_S


class Sensor(NamedTuple):
    years: range
    bias: float


TREND = 0.015  # a decade
YEARS = range(2010, 2018)
SENSORS = {
    "SIM-A": Sensor(range(2010, 2014), 0.04),
    "SIM-B": Sensor(range(2012, 2016), 0.0),
    "SIM-C": Sensor(range(2014, 2018), -0.03),
}
STATIONS = [
    Site(f"Simulated {number}", latitude, longitude, 0, number)
    for number, (latitude, longitude) in enumerate(
        [(65, 30), (45, -110), (35, 130), (-5, 30), (-35, 150), (-65, -70)], 1
    )
]
_ORBITS_A_MONTH, _PIXELS, _LAUNCH_DAYS = 15, (60, 10), (3, 10, 17, 24)


def decades(seconds: Floats | float) -> Floats:
    return np.asarray((seconds - parse_date("2014-01-01")) / (3652.5 * DAY))


def simulate_year(out: Path, year: int) -> None:
    """A day of orbits in the middle of each month, and four sondes a station."""
    random, pressure = np.random.default_rng(year), np.geomspace(1000, 7, 120)
    for month in range(1, 13):
        first = parse_date(f"{year}-{month}-01")
        gain = 1 + TREND * float(decades(first))
        for seed, (name, sensor) in enumerate(SENSORS.items()):
            for orbit in range(_ORBITS_A_MONTH if year in sensor.years else 0):
                start = first + 14 * DAY + orbit * ORBIT_S
                write_ral(out / "orbits" / name, start, _PIXELS, seed, gain * (1 + sensor.bias))
        for site in STATIONS:
            for day in _LAUNCH_DAYS:
                time = first + (day + 0.5) * DAY
                [truth] = mixing_ratio(
                    *(np.array([x]) for x in (time, site.latitude, site.longitude))
                )
                vmr = np.interp(pressure, LEVELS[::-1], truth[::-1]) * gain * random.normal(1, 0.02)
                write_sonde(out / "sondes" / str(site.number), site, time, pressure, vmr)
