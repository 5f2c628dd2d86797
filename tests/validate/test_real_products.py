import pandas as pd
import pytest


@pytest.fixture
def broadmeadows(cli, real_data, tmp_path):
    def rows(product, *flags):
        reference = real_data / "ground/woudc_sonde/broadmeadows"
        status, _, _ = cli(
            "validate",
            real_data / "gridded" / product,
            "--reference",
            reference,
            "-o",
            tmp_path,
            *flags,
        )
        assert status == 0
        return pd.read_csv(tmp_path / "statistics.csv").query("group == 'station:Broadmeadows'")

    return rows


def test_gozcards_against_sondes(broadmeadows):
    rows = broadmeadows("gozcards")
    bias = rows.set_index(rows.pressure_hpa.round()).bias_percent
    assert bias[[46, 32, 22]].tolist() == pytest.approx([-6.2, -3.3, -1.1], abs=1.5)


def test_msr_against_the_dobson_totals_in_sonde_headers(broadmeadows):
    assert broadmeadows("msr/download.zip", "--min-days", "3").bias_percent.item() == pytest.approx(
        -0.3, abs=1
    )
