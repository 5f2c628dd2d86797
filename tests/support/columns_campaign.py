"""A campaign that runs in a second: two sensors' simulated total columns, on 36 cells."""

import json

import fsspec
import numpy as np

from tests.support.files import write_columns

MONTHS = np.arange("2010-01", "2014-01", dtype="datetime64[M]").astype(str).tolist()
LATITUDE, LONGITUDE = np.meshgrid(np.arange(-75, 90, 30), np.arange(-165, 180, 30))
TEXT = """\
name = "columns"
work = "{to}/work"

[grid]
resolution = "30x60"
method = "centre"

[sensors.A]
inputs = "orbits/A"

[sensors.B]
inputs = "orbits/B"

[merge]
reference = "A"
"""
DELIVER = """
[deliver]
to = "{to}/delivery"
institution = "Test"
license = "CC0-1.0"
created = 2020-01-01
"""


def true_du(month, latitude):
    return 300 + 25 * np.sin(np.radians(latitude)) * np.cos((int(month[5:]) - 4) * np.pi / 6)


def add_month(folder, month, sensors="AB", factor=1.0, day=10):
    for sensor in sensors:
        noise = np.random.default_rng([ord(sensor), MONTHS.index(month), day]).normal(1, 0.005, 72)
        du = true_du(month, LATITUDE.ravel()) * noise * {"A": 1, "B": 1.04}[sensor] * factor
        path = folder / "orbits" / sensor / f"{sensor}_{month.replace('-', '')}{day}.nc"
        write_columns(path, du, time=f"{month}-{day}", lat=LATITUDE.ravel(), lon=LONGITUDE.ravel())
    return path


def write_campaign(folder, months=(), to=None, deliver=True, more=""):
    folder.mkdir(parents=True, exist_ok=True)
    for month in months:
        add_month(folder, month)
    path = folder / "campaign.toml"
    path.write_text((TEXT + DELIVER * deliver).format(to=to or folder) + more)
    return path


def delivered(place):
    """By month, the content of each file that the manifest names."""
    fs, version = fsspec.url_to_fs(f"{place}/delivery/v0001", use_listings_cache=False)
    if not fs.exists(f"{version}/manifest.json"):
        return {}
    files = json.loads(fs.cat_file(f"{version}/manifest.json"))["files"]
    return {entry["month"]: fs.cat_file(f"{version}/{entry['path']}") for entry in files}
