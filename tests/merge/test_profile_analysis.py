"""The same filter on simulated nadir profiles, seen through their kernels."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from o3cdr import O3cdrError
from o3cdr.ground.observations import Site
from o3cdr.merge import analyse
from o3cdr.merge.analysis.method import vertical
from o3cdr.physics.vertical import partial_columns
from o3cdr.service.simulation.atmosphere import LEVELS, mixing_ratio
from o3cdr.service.simulation.orbits import write_ral
from o3cdr.service.simulation.retrieval import Retrieval
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.service.simulation.swath import ORBIT_S
from o3cdr.validate import validate
from tests.support.files import read, seconds
from tests.support.retrievals import table
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
START, RETRIEVAL = seconds("2015-03-10"), Retrieval.with_noise(0.02)


def orbits(folder, gain):
    return [write_ral(folder, START + k * ORBIT_S, (70, 10), 0, gain, RETRIEVAL) for k in range(42)]


def true_layers(latitude, longitude, time=START + 2.5 * 86400):
    return partial_columns(LEVELS, mixing_ratio(np.full(len(latitude), time), latitude, longitude))


def last_errors(store):
    """The real and the stated rms errors of the last step's layers, as shares."""
    last = load(store).isel(time=-1).sel(latitude=slice(-70, 70))
    latitude, longitude = (
        each.values.ravel() for each in xr.broadcast(last.latitude, last.longitude)
    )
    truth = true_layers(latitude, longitude).T.reshape(last.ozone.shape)
    return (
        np.sqrt((x**2).mean(axis=(1, 2)))
        for x in (last.ozone.values / truth - 1, last.ozone_uncertainty.values / truth)
    )


def test_the_analysis_beats_the_retrievals_and_knows_its_error_roughly(tmp_path, store):
    files = orbits(tmp_path / "orbits", 1)
    analyse(files, store, resolution="6x9")
    real, stated = last_errors(store)
    pixels = read(files[-1])
    theirs = pixels.value / true_layers(pixels.latitude.mean(axis=1), pixels.longitude[:, 0]) - 1
    assert real[:12].mean() < np.sqrt((theirs**2).mean(axis=0))[:12].mean()
    assert real[:12].mean() < 2 * stated[:12].mean()  # the prior is further off than is assumed
    assert load(store).ozone.notnull().all()


def test_sondes_remove_a_bias_and_are_then_left_out_of_the_validation(tmp_path, store):
    files = orbits(tmp_path / "orbits", 1.1)[:28]
    hpa = np.unique([*np.geomspace(1000, 5, 60), *LEVELS[:9]])[::-1]
    for k in range(30):
        site = Site(f"S{k}", 4 * k - 60, k * 137 % 360 - 180, 0, k + 1)
        time = START + 1.56 * 86400 - 240 * site.longitude - 86400 * (site.longitude < 60)
        [vmr] = mixing_ratio(*np.array([[time], [site.latitude], [site.longitude]]))
        write_sonde(tmp_path / "ground", site, time, hpa, np.interp(hpa, LEVELS[::-1], vmr[::-1]))
    options = {"resolution": "12x18", "radius_km": 300, "exclude": ["S9", "S20"]}
    result = analyse(files, store, reference=tmp_path / "ground", **options)
    np.testing.assert_allclose(result.biases["SIMULATED"][:5], 10, atol=4)
    assert result.biases["SIMULATED"][8:] == [0] * 11
    validate(store, tmp_path / "ground", tmp_path / "out")
    assert {
        row["station"] for row in table(tmp_path / "out", "screening.csv") if row["status"] == "ok"
    } == {"S9", "S20"}


def test_a_layer_beyond_the_retrievals_is_refused(tmp_path, store):
    orbit = write_ral(tmp_path, START, (10, 5), retrieval=RETRIEVAL)
    with pytest.raises(O3cdrError, match="layers must lie within"):
        analyse(orbit, store, levels=[1000, 100, 10, 0.001])


def test_layers_that_keep_the_analysis_from_starting_are_named(tmp_path, store):
    orbit = write_ral(tmp_path, START, (10, 5), retrieval=RETRIEVAL)
    with netCDF4.Dataset(orbit, "a") as file:
        file["o3_ap"][:, 0] = np.nan
    assert "none at 1000–450 hPa," in " ".join(analyse(orbit, store, resolution=30).notes)


def test_profiles_without_kernels_are_refused(tmp_path, store):
    with pytest.raises(O3cdrError, match="no averaging kernels"):
        analyse(write_ral(tmp_path, START, (10, 5)), store)


def test_a_layers_evidence_gives_back_the_vertical_kalman_update():
    random, km = np.random.default_rng(0), np.arange(6) * 4.0
    kernel = random.uniform(0, 0.4, (6, 6))
    sigma = random.uniform(1, 2, 6)
    departure = random.normal(size=6)
    b, noise = vertical.correlation(km) * np.outer(sigma, sigma), 0.1 * np.eye(6)
    gain = b @ kernel.T @ np.linalg.inv(kernel @ b @ kernel.T + noise)
    [said], [shared], [variance] = vertical.evidence(
        departure[None], kernel[None], noise[None], sigma[None], km
    )
    scalar = sigma**2 / (sigma**2 + shared**2 + variance)
    np.testing.assert_allclose(scalar * said, gain @ departure)
    np.testing.assert_allclose((1 - scalar) * sigma**2, np.diagonal(b - gain @ kernel @ b))
