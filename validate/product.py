"""A gridded product to validate, and the method that follows from its kind."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np

from o3cdr.errors import UsageError
from o3cdr.ground.measurements import GroundQuantity
from o3cdr.physics.grids import SURFACE_HPA, Axis
from o3cdr.records.record import Record
from o3cdr.validate.options import ValidateOptions

PairingMethod: TypeAlias = Literal[
    "total column", "tropospheric column", "nadir profile", "limb profile", "analysis"
]

# SCIAMACHY looked both ways. Its limb records are zonal means.
_NADIR = re.compile(r"GOME|OMI|TROPOMI|IASI|S?BUV|OMPS[-_]?N[MP]|MERGED_NP|GOP", re.IGNORECASE)

# Where the tropopause varies, a sonde is kept as columns from the ground to each of these.
TROPOPAUSES = Axis("pressure", (SURFACE_HPA, *np.geomspace(550, 60, 90).tolist()), layered=True)


@dataclass(frozen=True)
class ValidatedRecord:
    record: Record
    method: PairingMethod
    target: GroundQuantity | None  # none for a total column

    @classmethod
    def of(
        cls, record: Record, options: ValidateOptions, alone: bool, note: Callable[[str], None]
    ) -> Self:
        """A plain column that is validated `alone` is tropospheric if a top is given."""
        variable, axis = record.layout.variable, record.layout.axis
        if options.top and axis is None and alone:
            variable = "tropospheric-column"
        if variable == "column":
            return cls(record, "total column", None)
        if axis is None:
            return cls(
                record,
                "tropospheric column",
                GroundQuantity(variable, _troposphere(record, options)),
            )
        if variable == "partial-column" and not axis.layered:
            raise UsageError(
                f"{record.sensor} has partial columns without the bounds of their layers"
            )
        nadir = variable == "partial-column" or _looks_down(record, options, note)
        monthly: PairingMethod = "nadir profile" if nadir else "limb profile"
        target = GroundQuantity(variable, axis, limb=not nadir)
        return cls(record, monthly if record.period == "month" else "analysis", target)

    @property
    def name(self) -> str:
        return self.record.sensor

    @property
    def targets(self) -> list[GroundQuantity | None]:
        """Its own, and where that takes the pseudo-inverse, the same by interpolation."""
        own = self.target
        is_fitted = own and own.limb and own.axis and not own.axis.layered
        return [own, replace(own, limb=False)] if own and is_fitted else [own]

    @property
    def follows_tropopause(self) -> bool:
        return self.target is not None and self.target.axis == TROPOPAUSES


def _looks_down(record: Record, options: ValidateOptions, note: Callable[[str], None]) -> bool:
    """Our own files say so. Of other people's, the sensor's name must."""
    piece = record.pieces[0]
    if options.geometry or piece.nadir:
        return options.geometry != "limb"
    is_zonal = len(record.layout.longitude) == 1
    nadir = all(
        _NADIR.match(name) or (name.upper().startswith("SCIA") and not is_zonal)
        for name in record.sensor.split("+")
    )
    if nadir or not piece.inventory:
        chosen, other = ("nadir", "limb") if nadir else ("limb", "nadir")
        note(f"{record.sensor} is validated as a {chosen} record. Else use --geometry {other}")
    return nadir


def _troposphere(record: Record, options: ValidateOptions) -> Axis:
    if record.pieces[0].top is None and record.has("tropopause_pressure"):
        return TROPOPAUSES
    if (top := record.pieces[0].top or options.top) is None:
        raise UsageError(
            f"{record.sensor} is a tropospheric column that does not state its top. "
            "Give it, as in --top 270hPa or --top 6km."
        )
    value, unit = top
    if unit == "km":
        return Axis("altitude", (0, value), True)
    return Axis("pressure", (SURFACE_HPA, value), True)
