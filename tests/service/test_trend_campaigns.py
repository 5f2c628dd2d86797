import re

import numpy as np
import pytest
import xarray as xr

from o3cdr.merge.trends.report import page

MONTHS = np.arange("2000-01", "2003-05", dtype="datetime64[M]")
TEXT = """\
name = "small"
work = "work"
[sensors.A]
record = "a.nc"
[trend]
predictors = "proxies.csv"
[deliver]
to = "delivery"
institution = "Test"
license = "CC0-1.0"
end = "2000-02"
"""


def write_proxies(folder, count):
    rows = (f"{month},{np.sin(k / 4):.3f}\n" for k, month in enumerate(MONTHS[:count]))
    (folder / "proxies.csv").write_text("time,qbo\n" + "".join(rows))


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "_figures", lambda *_: ())
    du = np.outer(300 + 0.05 * np.arange(len(MONTHS)), [1, 1])
    axes = {"time": MONTHS.astype("datetime64[s]"), "latitude": [-45.0, 45]}
    xr.Dataset({"ozone": (tuple(axes), du, {"units": "DU"})}, axes).to_netcdf(tmp_path / "a.nc")
    (tmp_path / "campaign.toml").write_text(TEXT)
    return tmp_path / "campaign.toml"


def test_a_failed_trend_stops_no_delivery_and_is_redone_only_when_needed(cli, campaign, tmp_path):
    write_proxies(tmp_path, 38)
    status, _, err = cli("run", campaign)
    assert (status, "do not cover" in err, "deliver: 2 periods written" in err) == (1, True, True)
    assert (tmp_path / "delivery/v0001/manifest.json").exists()
    assert "do not cover" in cli("status", campaign)[1]

    write_proxies(tmp_path, 40)
    status, out, _ = cli("run", campaign)
    assert status == 0
    assert float(re.search(r"(\S+) ± ", out)[1]) == pytest.approx(100 * 6 / 301, abs=0.02)
    table = tmp_path / "work/v0001/trend/trends.csv"
    written = table.stat().st_mtime_ns
    assert "to do:" not in cli("run", campaign, "--dry-run")[1]
    assert (cli("run", campaign)[0], table.stat().st_mtime_ns) == (0, written)

    table.unlink()
    assert "to do: its output has gone" in cli("run", campaign, "--dry-run")[1]
    write_proxies(tmp_path, 39)
    assert "to do: the proxies changed" in cli("run", campaign, "--dry-run")[1]


def test_mistakes_in_the_table_are_named_before_any_work(cli, campaign):
    campaign.write_text(TEXT.replace("predictors", 'start = "1990"\npredictor'))
    status, _, err = cli("run", campaign)
    assert (status, "trend.start" in err, "did you mean predictors?" in err) == (2, True, True)
