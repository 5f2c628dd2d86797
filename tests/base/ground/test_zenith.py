"""Dobsons and Brewers under a low Sun."""

import numpy as np
import pytest

from o3cdr.files.discovery import discover
from o3cdr.ground.measurements import measure
from o3cdr.ground.reading import read_ground
from o3cdr.ground.zenith import MAX_ZENITH_ANGLES, angle_of_air_mass

TEXT = """#CONTENT\nClass,Category,Level,Form\nWOUDC,TotalOzone,1.0,1
#PLATFORM\nType,ID,Name\nSTN,1,Here\n#INSTRUMENT\nName,Model,Number\n{},1
#LOCATION\nLatitude,Longitude,Height\n55,120,0
#DAILY\nDate,ObsCode,ColumnO3,UTC_Mean,mMu\n{},DS,300,{},{}
"""


def only(path):
    [source] = discover(path).files.values()
    return source


@pytest.mark.parametrize(
    ("instrument", "day", "hour", "air_mass", "reason"),
    [
        ("Dobson,Beck", "2010-12-21", "", "", "78.4° at noon"),
        ("Brewer,MKII", "2010-12-21", "", "", "78.4° at noon"),
        ("Brewer,MKV", "2010-12-21", "", "", "78.4° at noon"),
        ("Brewer,MKIII", "2010-12-21", "", "", ""),
        ("BREWER,mk-iv", "2010-12-21", "", "", ""),
        ("SAOZ,na", "2010-12-21", "", "", ""),
        ("Brewer,MKIII", "2010-12-21", "6", "", "82.7° at the file's time"),
        ("Dobson,Beck", "2010-06-21", "", "", ""),
        ("Dobson,Beck", "2010-06-21", "21", "", "79.3° at the file's time"),
        ("Dobson,Beck", "2010-06-21", "21", "2.0", ""),
        ("Dobson,Beck", "2010-06-21", "4", "3.9", "75.9° by the file's angle or air mass"),
        ("Dobson,Beck", "2010-06-21", "16", "", ""),  # at night, so not the measurement's time
        ("Dobson,Beck", "2010-06-21", "4h", "2..1", ""),
        ("Dobson,Beck", "2010-06-21", "0", "99", ""),
    ],
)
def test_the_angle_is_the_files_own_or_else_the_days_least(
    tmp_path, instrument, day, hour, air_mass, reason
):
    (tmp_path / "a.csv").write_text(TEXT.format(instrument, day, hour, air_mass))
    [total] = measure([None], False, only(tmp_path), MAX_ZENITH_ANGLES)
    assert total.rejection.partition(": ")[2] == reason


def test_air_masses_give_the_angles_that_a_real_brewer_states(real_data):
    totals = read_ground(
        only(real_data / "ground/woudc_totalozone/totalozoneobs-correct.csv")
    ).totals
    stated = [each.zenith_angle for each in totals[:3]]
    np.testing.assert_allclose([*map(angle_of_air_mass, (3.762, 3.667, 3.637))], stated, atol=0.01)
