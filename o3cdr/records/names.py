"""What the known records call their variables."""

from collections.abc import Mapping
from typing import NamedTuple

from o3cdr.store.schema import DAYS, OVERLAPS, SAMPLING, SYSTEMATIC


class Names(NamedTuple):
    """An ozone variable, and its companions under the store's names."""

    format: str
    ozone: str
    companions: Mapping[str, tuple[str, ...]]
    tropospheric: bool = False


def with_suffixes(kind: str, ozone: str, tropospheric: bool = False) -> Names:
    companions = {
        "ozone_uncertainty": (f"{ozone}_uncertainty", f"{ozone}_error"),
        SAMPLING: (f"{ozone}_sampling_uncertainty",),
        SYSTEMATIC: (f"{ozone}_systematic_uncertainty", f"{ozone}_uncertainty_systematic"),
        "ozone_sem": (f"{ozone}_standard_error",),
        "ozone_std": (f"{ozone}_standard_deviation",),
        "observation_count": (f"{ozone}_number_of_observations",),
        DAYS: (DAYS,),
        "effective_time": ("effective_time",),
    }
    return Names(kind, ozone, companions, tropospheric)


COUNTS = ("observation_count", DAYS, OVERLAPS)
_ERRORS = ("ozone_uncertainty", "ozone_uncertainty_knmi", "ozone_sem", SAMPLING, SYSTEMATIC)
_OURS = (*_ERRORS, "ozone_std", *COUNTS, "effective_time")
_LIMB = {
    "ozone_sem": ("standard_error_of_the_mean",),
    "ozone_uncertainty": ("uncertainty_of_merged_ozone",),
    "ozone_std": ("sample_standard_deviation",),
}


def _limb(ozone: str) -> Names:
    usual = with_suffixes("cci-c3s", ozone)
    companions = {name: (*_LIMB.get(name, ()), *paths) for name, paths in usual.companions.items()}
    return usual._replace(companions=companions)


# Of a file's several quantities, the first here is its default.
KNOWN = (
    Names("cf", "ozone", {name: (name,) for name in _OURS}),
    with_suffixes("cci-c3s", "total_ozone_column"),
    with_suffixes("cci-c3s", "atmosphere_mole_content_of_ozone"),
    with_suffixes("cci-c3s", "ozone_partial_column"),
    with_suffixes("cci-c3s", "surface_6km_ozone_column", tropospheric=True),
    with_suffixes("cci-c3s", "tropospheric_ozone_column", tropospheric=True),
    with_suffixes("cci-c3s", "PRODUCT/tropospheric_ozone_column", tropospheric=True),
    Names("cci-c3s", "O3_du", {"ozone_uncertainty": ("O3e_du",)}),
    Names("cci-c3s", "O3_dens", {"ozone_uncertainty": ("O3s_dens",)}),
    Names("cci-c3s", "O3_vmr", {"ozone_uncertainty": ("O3e_vmr", "O3s_vmr")}),
    Names("cci-c3s", "O3_ndens", {"ozone_uncertainty": ("O3e_ndens",)}),
    Names("cci-c3s", "O3_du_tot", {"ozone_uncertainty": ("O3e_du_tot",)}),
    _limb("merged_ozone_concentration"),
    _limb("merged_ozone_vmr"),
    _limb("ozone_concentration"),
    _limb("ozone_mixing_ratio"),
    _limb("ozone_mole_concentation"),  # so spelt in the files
    Names(
        "gozcards",
        "Merged/average",
        {
            "ozone_sem": ("Merged/std_error",),
            "ozone_std": ("Merged/std_dev",),
            "observation_count": ("Merged/nvalues",),
        },
    ),
)

# CF's standard names and their aliases, each with the quantity if its unit cannot tell.
STANDARD = {
    "atmosphere_mole_content_of_ozone": "column",
    "atmosphere_mass_content_of_ozone": "column",
    "equivalent_thickness_at_stp_of_atmosphere_ozone_content": "column",
    "equivalent_thickness_at_stp_of_atmosphere_o3_content": "column",
    "mole_content_of_ozone_in_atmosphere_layer": None,
    "mole_fraction_of_ozone_in_air": None,
    "mole_fraction_of_o3_in_air": None,
    "mole_concentration_of_ozone_in_air": None,
    "number_concentration_of_ozone_molecules_in_air": None,
    "mass_concentration_of_ozone_in_air": None,
    "mass_fraction_of_ozone_in_air": None,
    "mass_fraction_of_o3_in_air": None,
    "troposphere_mole_content_of_ozone": "tropospheric-column",
    "equivalent_thickness_at_stp_of_troposphere_ozone_content": "tropospheric-column",
}
# The names of ECMWF, NASA and the model intercomparisons, for files without standard names.
SHORT = {
    **dict.fromkeys(("tco3", "gtco3", "toz", "TO3"), "column"),
    **dict.fromkeys(("o3", "O3", "go3", "zmo3", "tro3", "vmro3")),
    "tropoz": "tropospheric-column",
}

# The state of the air on the ozone's own grid, by which limb records are converted.
AIR = {
    "air_temperature": ("K", ("air_temperature", "temperature", "Temperature")),
    "air_pressure": ("hPa", ("air_pressure", "pressure")),
    "air_altitude": ("km", ("altitude",)),
}

# Ozone_cci's Level-3 nadir profiles hold molecules per cm3 under a label with the wrong factor.
MISLABELLED = {"6.02214E-17 mol m-3": "cm-3"}

TITLES = {
    "o3cdr-store": "o3cdr stores",
    "cf": "CF netCDF and Zarr records, such as ERA5's and models', by name or standard name",
    "cci-c3s": "Ozone_cci and C3S files of Levels 3 and 4",
    "nasa-daily": "NASA's daily grids of total ozone from OMI and OMPS",
    "s5p-o3-tcl": "Sentinel-5P tropospheric columns (L2__O3_TCL)",
    "gozcards": "GOZCARDS merged zonal means",
    "sbuv-noaa": "NOAA SBUV version 8 monthly zonal mixing ratios",
    "zonal-totals": "monthly zonal total columns as text: WOUDC, NASA MOD, NOAA COH, GSG, GTO-ECV",
}
