"""The limb record of a residual, and its stratospheric columns."""

import json
from collections import defaultdict
from collections.abc import Callable
from hashlib import sha256

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.errors import LostPeriodsError, UsageError
from o3cdr.files.discovery import discover
from o3cdr.files.named import NamedInput
from o3cdr.files.sources import Source
from o3cdr.merge.gapfree.product import LIMB_BOTTOM
from o3cdr.physics import operators
from o3cdr.physics.grids import nominal_km
from o3cdr.physics.times import iso
from o3cdr.physics.units import MOL_M2_PER_HPA
from o3cdr.records.collection import collect
from o3cdr.records.pieces import opened
from o3cdr.records.record import Record
from o3cdr.store.folder import Folder
from o3cdr.store.provenance import CHECKSUMS, read_provenance

_CORRELATION_KM = 3.0  # of a limb field's errors, in the vertical
_LIMB_TOP_HPA = 1.0  # above which lies under half a percent of the column


def stratosphere(
    hpa: Floats, vmr: Floats, sigma: Floats, bottom: Floats, lower_levels: int = 0
) -> tuple[Floats, Floats]:
    """The columns above `bottom` of (place, level) profiles, and their variances.

    They are NaN where the levels do not reach that far down. The `lower_levels` were continued
    along another record, whose errors are deep: they count as fully correlated.
    """
    weights, km = _weights(hpa, bottom), nominal_km("pressure", hpa)
    km[:lower_levels] = km[lower_levels - 1]
    parts = operators.scaled(weights, sigma)[:, 0]
    correlation = np.exp(-abs(km - km[:, np.newaxis]) / _CORRELATION_KM)
    return operators.profile(weights, vmr)[:, 0], np.einsum("pi,pi->p", parts @ correlation, parts)


def correlated_error(hpa: Floats, errors: Floats, bottom: Floats) -> Floats:
    """Of those columns, from errors that are fully correlated in height."""
    return operators.profile(_weights(hpa, bottom), errors)[:, 0]


def _weights(hpa: Floats, bottom: Floats) -> Floats:
    bounds = -np.stack([bottom, np.full_like(bottom, hpa[-1])], axis=1)[:, np.newaxis]
    weights = operators.integration(-hpa[np.newaxis], bounds) * MOL_M2_PER_HPA
    weights[..., -1] += hpa[-1] * MOL_M2_PER_HPA  # the air above the top
    return weights


def continued_levels(limb: Record) -> int:
    """How many of its lowest levels come from `--extend-with`, in a store or in its delivery."""
    piece, axis = limb.pieces[0], limb.layout.axis
    with opened(piece.place, piece.name) as file:
        bottom = file.text("", LIMB_BOTTOM) or file.text("", f"o3cdr_{LIMB_BOTTOM}")
    return int((axis.centres > 1.001 * float(bottom)).sum()) if bottom and axis else 0


def open_limb(paths: list[str], note: Callable[..., None]) -> Record:
    collection = collect(NamedInput(None, path, discover(path)) for path in paths)
    note(*collection.notes)
    for fault in collection.faults:
        if not (isinstance(fault, LostPeriodsError) and collection.pieces):  # those days then wait
            raise UsageError(f"limb: {fault}")
    records = collection.records()
    kinds = [(each.period, each.layout.variable) for each in records]
    axis = records[0].layout.axis if kinds == [("day", "vmr")] else None
    if not axis or axis.name != "pressure":
        raise UsageError(
            "limb: give one daily record of mixing ratios on pressures, as `interpolate` makes"
        )
    if axis.points[-1] > _LIMB_TOP_HPA:
        raise UsageError(
            f"limb: it ends at {axis.points[-1]:g} hPa, and must reach {_LIMB_TOP_HPA:g} hPa"
        )
    return records[0]


def day_stamps(limb: Record) -> dict[float, str]:
    """What changes when a day does: its provenance in our own stores, or else its file's stamp."""
    if isinstance(store := limb.pieces[0].place, str):
        hashes = defaultdict(sha256().hexdigest)
        for day, made in read_provenance(Folder(store)):
            made.pop(CHECKSUMS, None)  # a day that is given them later has not changed
            hashes[day] = sha256(json.dumps(made, indent=1).encode()).hexdigest()
        return {step.time: hashes[iso(step.time)[:10]] for step in limb.steps}
    files = [piece.place for piece in limb.pieces if isinstance(piece.place, Source)]
    return {step.time: files[step.piece].stamp for step in limb.steps}
