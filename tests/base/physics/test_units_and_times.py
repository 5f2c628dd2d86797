import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.physics import times
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.units import conversion
from tests.support.files import seconds


@pytest.mark.parametrize(
    ("unit", "target", "factor"),
    [
        ("DU", "mol m-2", 1 / 2241.339),
        ("Dobson Units", "mol m-2", 1 / 2241.339),
        ("446.15E-6 mol m-2", "mol m-2", 446.15e-6),
        ("mol/m^2", "mol m-2", 1),
        ("mol.m-2", "mol m-2", 1),
        ("molec/cm2", "mol m-2", 1.660539e-20),
        ("kg/m2", "mol m-2", 20.8341),
        ("cm-3", "mol m-3", 1.660539e-18),
        ("mol/cm3", "mol m-3", 1e6),
        ("(molec/cm3)2", "mol2 m-6", 1.660539e-18**2),
        ("cm-6", "mol2 m-6", 1.660539e-18**2),
        ("ppmv", "mol mol-1", 1e-6),
        ("1e-6", "mol mol-1", 1e-6),
        ("", "mol mol-1", 1),
        ("Pa", "hPa", 0.01),
        ("degrees_north", "degree", 1),
        ("rad", "degree", 57.29578),
        ("kg kg**-1", "mol mol-1", 0.60345),
        *((unit, "1", 0.60345e-6) for unit in ("µg/g", "μg g-1", "milligram / kilogram", "ppmm")),
        ("kg1 kg-1", "1", 0.60345),
        ("molec. cm-2", "mol m-2", 1.660539e-20),
        ("m-atm-cm", "DU", 1),
        *((unit, "mol mol-1", 1) for unit in ("v/v", "mol mol-1 dry")),
        ("kg m**-2", "DU", 1 / 2.1415e-5),
        *((unit, "hPa", 1) for unit in ("hectopascal", "millibars", "mb", "HPA")),
        *((unit, "hPa", 0.01) for unit in ("Pascal", "Pascals", "PA")),
        ("Emolec cm^-2", "mol m-2", 1.660539e-2),
        ("Pmolec cm^-2", "mol m-2", 1.660539e-5),
        ("Mm", "km", 1000),
        ("ms-1", "m s-1", 1),
    ],
)
def test_units_convert(unit, target, factor):
    assert conversion(unit, target) == pytest.approx(factor, rel=1e-5, abs=0)


def test_factors_keep_their_last_bit_since_published_months_depend_on_it():
    assert conversion("DU", "mol m-2") == 1 / 2241.339
    assert conversion("mol cm-3", "mol m-3") == 0.01**-3
    assert conversion("molec/cm2", "mol m-2") == 1 / 6.02214076e23 * 0.01**-2
    assert conversion("cm-3", "mol m-3") == 0.01**-3 / 6.02214076e23


@pytest.mark.parametrize(
    ("unit", "target"),
    [
        ("storeys", "km"),
        ("km-1", "km"),
        ("degC", "K"),
        ("1", "degree"),
        ("rad", "1"),
        ("days since 2000-01-01", "s"),
        ("1e300 1e300", "1"),
        ("ppmv", "mol m-2"),
        ("", "mol m-2"),
        ("0", "1"),
        ("level", "hPa"),
    ],
)
def test_units_are_never_guessed(unit, target):
    with pytest.raises(InputError, match="unit"):
        conversion(unit, target)


@pytest.mark.parametrize(
    ("unit", "step", "epoch"),
    [
        ("days since 1995-1-1", 86400, "1995-01-01"),
        ("days since 2019/08/01", 86400, "2019-08-01"),
        ("s since 20190801T063000Z", 1, "2019-08-01T06:30"),
        ("milliseconds since 2018-04-30 00:00:00Z", 1e-3, "2018-04-30"),
        ("Hours since 2000-01-01T06:30:00.5 +02:00", 3600, "2000-01-01T04:30:00.5"),
    ],
)
def test_time_units(unit, step, epoch):
    assert times.time_scale(unit) == (step, seconds(epoch))


@pytest.mark.parametrize(
    ("tai93", "midnight"), [(515376007, "2009-05-02"), (862704010, "2020-05-04"), (0, "1993-01-01")]
)
def test_atomic_time_matches_the_midnights_that_mls_files_state(tai93, midnight):
    assert times.utc_from_tai93(np.array([tai93])) == seconds(midnight)


def test_solar_zenith_angles_match_those_of_tropomi(real_data):
    from o3cdr.level2.formats import open_orbit
    from tests.support.files import source

    with open_orbit(source(real_data / "l2_nadir")) as orbit:
        ours = solar_zenith_angle(orbit["time"], orbit["latitude"], orbit["longitude"])
        assert np.nanmax(abs(ours - orbit["solar_zenith_angle"])) < 0.02
