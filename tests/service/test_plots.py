import numpy as np
import pytest

from o3cdr import StoreError, UsageError
from o3cdr.gridder import grid
from o3cdr.service.plots import PlotOptions, plot
from o3cdr.service.plots.figure import draw
from tests.support.files import write_columns, write_ral

pytestmark = pytest.mark.usefixtures("cluster")


@pytest.fixture
def columns(tmp_path, store):
    times = ["2020-01-10", "2020-02-10", "2020-04-10"]
    return grid(
        write_columns(tmp_path / "a.nc", [300, 310, 330], time=times), store, sensor="$x^$"
    ).open()


def test_the_map_shows_dobson_units_under_coastlines(columns):
    [axes] = draw(columns, PlotOptions(kind="map", time="2020-02")).axes
    mesh, coastlines = axes.collections
    assert mesh.get_array().compressed() == pytest.approx([310])
    assert len(coastlines.get_segments()) > 100


def test_the_series_shows_gaps_and_leaves_out_unfinished_periods(columns):
    columns["complete"] = "time", [0, 1, 1]
    [line] = draw(columns, PlotOptions(kind="series")).axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), [310, np.nan, 330], rtol=1e-6)


def test_a_section_has_the_ground_at_the_bottom(tmp_path, store):
    path = write_ral(tmp_path / "a.nc", [[1e-7, 1e-6, 5e-6]])
    zonal = grid(path, store, variable="vmr", resolution="10x360").open()
    section = draw(zonal, PlotOptions()).axes[0]
    assert section.yaxis_inverted()
    assert section.collections[0].get_array().compressed() == pytest.approx([0.1, 1, 5])


def test_files_are_written_and_mistakes_named(columns, tmp_path, store):
    assert plot(store, tmp_path / "a.pdf", field="observation_count").read_bytes()[:4] == b"%PDF"
    for options in ({"time": "1999-01"}, {"field": "no2"}, {"level": 10}):
        with pytest.raises(UsageError, match=next(iter(options))):
            plot(store, tmp_path / "a.png", **options)
    with pytest.raises(StoreError, match="not an o3cdr store"):
        plot(tmp_path / "a.nc")
