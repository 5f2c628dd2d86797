"""A small simulated campaign: two sensors over fourteen months, and two sonde stations."""

import hashlib
import json
from pathlib import Path

import numpy as np
from compliance_checker.runner import CheckSuite

from o3cdr.physics.times import DAY, parse_date
from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio
from o3cdr.service.simulation.orbits import write_ral
from o3cdr.service.simulation.scenario import STATIONS
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.service.simulation.swath import ORBIT_S

MONTHS = np.arange("2010-01", "2011-03", dtype="datetime64[M]").astype(str).tolist()
TEXT = """\
name = "small"
work = "{to}work"

[grid]
resolution = "10x360"

[sensors.A]
inputs = "{inputs}orbits/A"

[sensors.B]
inputs = "{inputs}orbits/B"

[merge]
reference = "A"

[validate]
reference = "{inputs}sondes"

[deliver]
to = "{to}delivery"
institution = "Test"
license = "CC0-1.0"
created = 2020-01-01
"""


def add_orbit(folder, sensor, month, number=0):
    start = parse_date(f"{month}-10") + 7 * number * ORBIT_S
    gain = {"A": 1, "B": 1.05}[sensor]
    return write_ral(folder / "orbits" / sensor, start, (60, 6), ord(sensor), gain)


def simulate(folder):
    pressure = np.geomspace(1000, 7, 60)
    for at, month in enumerate(MONTHS):
        for sensor in "A" * (at < 12) + "B" * (at > 3):
            for number in range(2):
                add_orbit(folder, sensor, month, number)
        for site in STATIONS[2:5:2]:
            for time in parse_date(f"{month}-03") + 7 * DAY * np.arange(4):
                [truth] = mixing_ratio(*np.array([[time], [site.latitude], [site.longitude]]))
                vmr = np.interp(pressure, LEVELS[::-1], truth[::-1])
                write_sonde(folder / "sondes" / str(site.number), site, time, pressure, vmr)


def write_campaign(folder, inputs="", to=""):
    folder.mkdir(exist_ok=True)
    path = folder / "campaign.toml"
    path.write_text(TEXT.format(inputs=inputs and f"{inputs}/", to=to and f"{to}/"))
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def output(folder):
    """A digest of each store and delivery file. The provenance differs, since it names places."""
    files = [*folder.glob("delivery/**/*"), *folder.glob("work/**/*.zarr/**/*")]
    files += folder.glob("work/*/validation/statistics.csv")
    return {
        str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in files
        if path.is_file() and "provenance" not in path.parts
    }


def whole_delivery(version):
    """The manifest's files, having checked that each is there as it says."""
    files = json.loads(Path(version, "manifest.json").read_text())["files"]
    for entry in files:
        content = Path(version, entry["path"]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == entry["sha256"]
    return {entry["month"]: Path(version, entry["path"]) for entry in files}


def failures(path, standard, least_weight):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as dataset:
        results, errors = suite.run_all(dataset, [standard])[standard]
    assert results
    assert not errors
    return [
        (r.name, r.msgs) for r in results if r.weight >= least_weight and r.value[0] < r.value[1]
    ]
