"""A campaign's file of stations to leave out."""

import pytest

from o3cdr import UsageError
from o3cdr.service.campaign.dependencies import fingerprints, why
from o3cdr.service.campaign.file import load

CAMPAIGN = """name = "a"\nwork = "work"
[analyse]\ninputs = "orbits"\nreference = "ground"\nexclude = ["A", "out.csv"]
[validate]\nreference = "ground"\nexclude = "out.csv"\nmax_zenith_angle = 70
ground_precision = { dobson = 1 }
"""


def test_it_lies_beside_the_campaign_and_a_change_makes_the_validation_due(tmp_path):
    (path := tmp_path / "campaign.toml").write_text(CAMPAIGN)
    (file := tmp_path / "out.csv").write_text("station,first\nB,2001-02-03\n")
    assert load(path).orbit_steps["analyse"].options["exclude"] == ["A", str(file)]
    done = {"inputs": fingerprints(load(path), "validate")}
    assert why(done, fingerprints(load(path), "validate")) == ""
    file.write_text("station,first\nB,2001-02-03\nC,\n")
    assert why(done, fingerprints(load(path), "validate")) == "the exclusions changed"
    file.write_text("station,first\nB,soon\n")
    with pytest.raises(UsageError, match=r"validate\.exclude: .*out\.csv: line 2"):
        load(path)
