"""Choose the grid, levels and quantity that records are merged on, or say why there is none."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from o3cdr.errors import O3cdrError, UsageError
from o3cdr.merge.anomaly.options import MergeOptions
from o3cdr.physics.cells import TOLERANCE, Cells
from o3cdr.physics.grids import GLOBE, Axis, Grid, on_assumed_unit
from o3cdr.records.pieces import Layout
from o3cdr.records.record import Record

_ON_LEVELS = {"vmr", "number-density"}
_PRESET_VARIABLES = {"gop-ecv": {"partial-column"}, "gto-ecv": {"column"}, "limb": _ON_LEVELS}
_PRESET_STEPS = {"gop-ecv": (5.0, 5.0), "gto-ecv": (1.0, 1.0), "limb": (10.0, 20.0)}
_MOST_SPREAD = 1.5  # how much larger a record's cells may be than those that it is regridded to
_LIMB_RANGE = {"altitude": (10, 50), "pressure": (0.79, 265)}  # by the US Standard Atmosphere


def common_layout(
    records: Sequence[Record], options: MergeOptions, note: Callable[[str], None]
) -> Layout:
    """For records in order of precedence."""
    layout = _quantity_and_axis(records, options)
    if options.preset and layout.variable not in (allowed := _PRESET_VARIABLES[options.preset]):
        raise UsageError(
            f"preset {options.preset} merges {' or '.join(sorted(allowed))}, and "
            f"{records[0].sensor} holds {layout.variable}"
        )
    latitude, longitude = _cells(records, options, note)
    axis = _levels(layout, options)
    if axis and options.levels and (axis.name == "altitude" or records[0].has("air_altitude")):
        for text in on_assumed_unit(axis, options.levels):
            note(text)
    return Layout(layout.variable, axis, latitude, longitude)


def check_fits(record: Record, target: Layout, note: Callable[[str], None]) -> None:
    """Refuse a record that cannot be brought to the layout, and tell of one that is changed."""
    own = record.layout
    if obstacle := _obstacle(record, target):
        raise O3cdrError(f"{record.sensor} {obstacle}")
    changes = []
    for name in ("latitude", "longitude"):
        old, new = getattr(own, name), getattr(target, name)
        if old.same_as(new):
            continue
        shared = new.overlaps(old, circular=name == "longitude")
        if not shared.any():
            raise O3cdrError(f"{record.sensor} lies outside the {name}s that are merged")
        if old.step > _MOST_SPREAD * new.step:
            zonal = old.step == 360
            advice = "a zonal --resolution, such as 10x360" if zonal else "a coarser --resolution"
            raise O3cdrError(
                f"{record.sensor} has cells of {old.step:g} degrees in {name}, which cannot "
                f"resolve those of {new.step:g}. Choose {advice}."
            )
        if not shared.any(axis=0).all():
            changes.append(f"cut to the {name}s from {new.edges[0]:g} to {new.edges[-1]:g}")
        if not new.gather(old, circular=name == "longitude"):
            changes.append(
                f"regridded conservatively from {old.step:g} to {new.step:g} degrees of {name}"
            )
        elif old.step < new.step - TOLERANCE:
            changes.append(f"averaged from {old.step:g} to {new.step:g} degrees of {name}")
    if own.variable != target.variable:
        changes.append(f"converted from {own.variable} to {target.variable}")
    if own.axis and target.axis and not _includes(own.axis, target.axis):
        kind = "layers" if target.axis.layered else "levels"
        changes.append(f"regridded to {len(target.axis)} {kind} of {target.axis.name}")
    if changes:
        note(f"{record.sensor} is {', and '.join(changes)}")


def _includes(own: Axis, target: Axis) -> bool:
    if own.name != target.name or own.layered:
        return own.same_as(target)
    return all(np.isclose(point, own.points, rtol=1e-4).any() for point in target.points)


def _obstacle(record: Record, target: Layout) -> str | None:
    own = record.layout
    if own.variable != target.variable:
        mixed = f"holds {own.variable} where {target.variable} is merged: mixed quantities"
        if {own.variable, target.variable} != _ON_LEVELS or own.axis is None:
            return f"{mixed} cannot be merged"
        if not record.has("air_temperature") or not (
            own.axis.name == "pressure" or record.has("air_pressure")
        ):
            return f"{mixed} are converted only with the record's own temperature and pressure"
    if own.axis is None or target.axis is None:
        return None
    if own.axis.name != target.axis.name and (
        own.axis.layered or not record.has(f"air_{target.axis.name}")
    ):
        return f"is on {own.axis.name}, and has no {target.axis.name} of its own to be converted by"
    unbounded = own.variable == "partial-column" and not (own.axis.layered and target.axis.layered)
    mine, theirs = own.axis.centres, target.axis.centres
    if unbounded and (len(mine) != len(theirs) or not np.allclose(mine, theirs, rtol=1e-4)):
        return "is on other layers, and partial columns cannot be regridded without their bounds"
    return None


def _quantity_and_axis(records: Sequence[Record], options: MergeOptions) -> Layout:
    """The first record's to which all others can be converted. Of layers, the coarsest."""
    layouts = [record.layout for record in records]
    if all(layout.variable == "partial-column" for layout in layouts):
        layouts.sort(key=lambda layout: layout.shape[0])
    if options.variable:
        layouts = [replace(layout, variable=options.variable) for layout in layouts]
    possible = (each for each in layouts if not any(_obstacle(record, each) for record in records))
    chosen = next(possible, layouts[0])
    for record in records:
        if obstacle := _obstacle(record, chosen):
            raise O3cdrError(f"{record.sensor} {obstacle}")
    return chosen


def _levels(layout: Layout, options: MergeOptions) -> Axis | None:
    axis = layout.axis
    if options.levels:
        return Axis.chosen(axis, options.levels)
    if axis is None or options.preset != "limb":
        return axis
    low, high = _LIMB_RANGE[axis.name]
    points = tuple(point for point in axis.points if low <= point <= high)
    if not points:
        raise O3cdrError("preset limb merges 10 to 50 km, and the reference has no level there")
    return replace(axis, points=points)


def _cells(
    records: Sequence[Record], options: MergeOptions, note: Callable[[str], None]
) -> tuple[Cells, Cells]:
    coarsest = [
        max((getattr(record.layout, name) for record in records), key=lambda c: round(c.step, 3))
        for name in ("latitude", "longitude")
    ]
    steps = options.resolution or _PRESET_STEPS.get(options.preset or "")
    if steps is None:
        return coarsest[0], coarsest[1]
    grid = Grid.over(GLOBE, steps)
    chosen = []
    for own, asked, name in zip(coarsest, grid.cells, ("latitude", "longitude"), strict=True):
        if own.step > asked.step + TOLERANCE and not options.resolution:
            if (options.preset, name, len(own)) != ("limb", "longitude", 1):
                note(
                    f"the records are coarser than the preset: {own.step:g} degrees of "
                    f"{name} are kept"
                )
            chosen.append(own)
            continue
        if name == "longitude" and own.edges[-1] > 180 + own.step and len(asked) > 1:
            edges = np.array(asked.edges)  # a box across the date line
            asked = Cells.between(np.append(edges, edges[1:] + 360))
        circular = name == "longitude" and asked.edges[-1] <= 180
        [inside] = np.nonzero(asked.overlaps(own, circular).any(axis=1))
        chosen.append(asked.part(slice(int(inside[0]), int(inside[-1]) + 1)))
    return chosen[0], chosen[1]
