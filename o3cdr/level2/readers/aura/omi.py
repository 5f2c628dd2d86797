"""The Ozone Monitoring Instrument's total columns and profiles, of collection 3."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.files.containers import Container
from o3cdr.level2.orbit import Field, Origin
from o3cdr.level2.readers._corners import CentredSwath, shortened
from o3cdr.level2.readers._metadata import numbers, origin_from_name
from o3cdr.level2.readers.aura._swaths import ATTRIBUTES, AuraSwath, groups
from o3cdr.level2.screening import Criterion, bits

_EXPOSURE_S = 2


def _fields(swath: str, **own: str) -> dict[str, Field]:
    """The fields of every swath, and its `own`. Products differ in the group that holds one."""
    data, geo = groups(swath)
    known_units = {
        "time": ("Time", "s"),
        "latitude": ("Latitude", "degree"),
        "longitude": ("Longitude", "degree"),
        "solar_zenith_angle": ("SolarZenithAngle", "degree"),
        "viewing_zenith_angle": ("ViewingZenithAngle", "degree"),
    }
    names = {"cloud_pressure": "CloudPressure", "row_anomaly": "XTrackQualityFlags"} | own
    plain = ("cloud_fraction", "partial_column_kernel")
    return {
        name: Field(f"{geo}/{path}", unit=unit) for name, (path, unit) in known_units.items()
    } | {
        name: Field(
            *(f"{group}/{each}" for each in paths.split() for group in (data, geo)),
            unit="" if name in plain else None,
        )
        for name, paths in names.items()
    }


class _Omi(CentredSwath, AuraSwath):
    essential: ClassVar[Sequence[str]] = ("column",)

    @classmethod
    def recognises(cls, file: Container) -> bool:
        level = (file.text(ATTRIBUTES, "ProcessLevel") or "").removeprefix("L")
        is_omi = file.text(ATTRIBUTES, "InstrumentName") == "OMI" and level.startswith("2")
        return is_omi and file.shape(cls.fields["latitude"].paths[0]) is not None

    def origin(self) -> Origin:
        named = origin_from_name(self.name) or Origin(
            "OMI", (), numbers(self.file.text(ATTRIBUTES, "PGEVERSION"))
        )
        return replace(named, identities=("OMI",), simulated=self.says_simulated())

    def per_pixel(self, values: Floats, name: str, rank: int) -> Floats:
        if name == "time" and values.shape == self.shape[:1]:
            values = np.broadcast_to(values[:, np.newaxis], self.shape)
        return super().per_pixel(values, name, rank)

    def load(self, name: str) -> Floats:
        values = super().load(name)
        return np.nan_to_num(values) if name == "row_anomaly" else values  # unset before it began


class OmiToms(_Omi):
    format, title = "omi-omto3", "OMI total ozone, TOMS-like (OMTO3)"
    fields = _fields(
        "OMI Column Amount O3",
        column="ColumnAmountO3",
        cloud_fraction="fc CloudFraction",
        error_code="QualityFlags",
        error_bits="QualityFlags",
        bad_algorithm="AlgorithmFlags",
    )
    criteria = (
        Criterion("error_code", "<=", 1),  # 1 is corrected for glint
        Criterion("error_bits", "<=", 0),
        Criterion("bad_algorithm", "<=", 0),
        Criterion("row_anomaly", "<="),  # which is among the error bits
    )

    def load(self, name: str) -> Floats:
        values = super().load(name)
        if name in ("error_code", "error_bits"):
            return bits(values, 0b1111 if name == "error_code" else 0b11_0100_0000)
        if name == "bad_algorithm":  # skipped, or at the longest wavelengths; snow adds 10
            return np.where(np.isnan(values), np.nan, np.isin(values % 10, (0, 3)))
        return values


class OmiDoas(_Omi):
    format, title = "omi-omdoao3", "OMI total ozone, DOAS (OMDOAO3)"
    fields = _fields(
        "ColumnAmountO3",
        column="ColumnAmountO3",
        column_uncertainty="ColumnAmountO3Precision",
        cloud_fraction="CloudFraction",
        processing_flags="ProcessingQualityFlags",
    )
    criteria = (Criterion("row_anomaly", "<=", 0), Criterion("processing_flags", "<="))


class OmiProfile(_Omi):
    format, title = "omi-omo3pr", "OMI ozone profiles (OMO3PR)"
    essential = ("pressure", "partial_column")
    fields = _fields(
        "O3Profile",
        pressure="Pressure",
        partial_column="O3",
        partial_column_uncertainty="O3Precision",
        partial_column_prior="O3Apriori O3APriori",
        partial_column_kernel="AveragingKernel",
        cloud_fraction="EffectiveCloudFractionUV2 EffectiveCloudFractionUV1",
        cloud_fraction_uv1="EffectiveCloudFractionUV1",
        stated_column="ColumnAmountO3",
        cost="ReflectanceCostFunction",
        processing_flags="ProcessingQualityFlags",
    )
    criteria = (
        Criterion("row_anomaly", "<=", 0),
        Criterion("cost", "<", 30),
        Criterion("processing_flags", "<="),
    )

    def screening(self) -> Sequence[Criterion]:
        if not self.has("row_anomaly"):
            self.notes.append("OMO3PR does not flag the row anomaly, which began in June 2007")
        return self.criteria[not self.has("row_anomaly") :]

    def load(self, name: str) -> Floats:
        values = super().load(name)
        if name == "cloud_fraction" and self.has("cloud_fraction_uv1"):  # the cloudier channel's
            return np.fmax(values, self["cloud_fraction_uv1"])
        return values

    @cached_property
    def built_corners(self) -> tuple[Floats, Floats]:
        """Only every fifth scan is retrieved, and its pixels do not reach the next."""
        steps = np.diff(self["time"].reshape(self.shape)[:, 0])
        apart = float(np.median(steps[steps > 0])) if (steps > 0).any() else _EXPOSURE_S
        return shortened(super().built_corners, min(1, _EXPOSURE_S / apart))
