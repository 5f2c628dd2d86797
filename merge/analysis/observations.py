"""Make super-observations of an orbit, on a worker: one for each cell that has pixels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from o3cdr.arrays import Floats, Integers, positive
from o3cdr.batches import slices
from o3cdr.errors import InputError
from o3cdr.files.sources import Source
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.orbit import Orbit
from o3cdr.merge.analysis.method.alignment import known_mean
from o3cdr.merge.analysis.method.filter import Observations
from o3cdr.merge.analysis.method.regression import Bias
from o3cdr.merge.analysis.product import Analysis
from o3cdr.physics import operators, sampling, sphere
from o3cdr.physics.times import DAY, period_bounds
from o3cdr.updates.product import Tally

if TYPE_CHECKING:
    from o3cdr.level2.pixels import Pixels

_ASSUMED_ERROR = 0.02  # of a pixel that states none
_FINE_STRUCTURE = 0.5  # its assumed size, as a share of the prior
_PIXELS_AT_ONCE = 2000


class Observed(NamedTuple):
    sensor: str
    observations: Observations | None
    tally: Tally
    systematic: Floats  # by level, as a share: the pixels' mean, or NaN


def observe(product: Analysis, source: Source, sensor: str, period: str) -> Observed:
    try:
        return read(product, source, sensor, period_bounds(period))
    except InputError as error:
        tally = Tally(faults=[InputError(error.cause, source.name)])
        return Observed(sensor, None, tally, np.full(product.levels, np.nan))


def read(product: Analysis, source: Source, sensor: str, window: tuple[int, int]) -> Observed:
    from o3cdr.level2.pixels import select

    with open_orbit(source, product.selection.mapping) as orbit:
        pixels = select(orbit, replace(product.selection, axis=None), False, window)
        gains = _gains(orbit, product.biases.get(sensor, ()))
        make = _profiles if product.selection.axis else _columns
        found = make(product, pixels, gains, sum(window) / 2) if pixels.count else None
        systematic = _systematic(product, pixels, window)
    used = int(found.pixels.sum()) if found else 0
    if product.selection.axis:
        pixels.rejected["no kernel or prior"] = pixels.count - used
    tally = Tally(used, pixels.rejected, set(orbit.notes))
    return Observed(sensor, found if used else None, tally, systematic)


def _systematic(product: Analysis, pixels: "Pixels", window: tuple[int, int]) -> Floats:
    from o3cdr.level2.pixels import select
    from o3cdr.level2.systematic import systematic_share

    unknown = np.full(product.levels, np.nan)
    if not (product.has_systematic and pixels.count):
        return unknown
    if product.selection.axis:
        pixels = select(pixels.quantities.orbit, product.selection, False, window)
    if (share := systematic_share(pixels, product.selection)) is None:
        return unknown
    return known_mean(abs(np.broadcast_to(share, pixels.value.shape)[pixels.keep]).astype(float))


def _gains(orbit: Orbit, biases: Sequence[Bias]) -> Floats:
    """(pixel, level), or one row for all: what the sensor reads for a true 1."""
    names = {name for bias in biases for name in bias.terms}
    if lacking := sorted(name for name in names if not orbit.has(name)):
        raise InputError(f"lacks the {lacking[0]} on which its sensor's correction depends")
    given = {name: abs(orbit[name]) for name in names}
    parts = np.broadcast_arrays(*(np.atleast_1d(bias.at(given)) for bias in biases))
    return 1 + np.stack(parts or [np.zeros(1)], axis=1)


def _columns(product: Analysis, pixels: "Pixels", gains: Floats, moment: float) -> Observations:
    """A cell's weighted mean lies at the weighted mean of its pixels' places and times."""
    from o3cdr.binning.placement import in_blocks
    from o3cdr.binning.sums import Accumulator

    grid, value, sigma = product.grid, pixels.value[:, 0], pixels.sigma[:, 0]
    if not pixels.quantities.orbit.has("column_uncertainty") and np.isnan(sigma).all():
        pixels.notes.append(
            f"pixels that state no uncertainty are given {100 * _ASSUMED_ERROR:g} %"
        )
        sigma = _ASSUMED_ERROR * np.maximum(value, 0.01)
    edge = np.float32(1e-4)  # so that a pixel on the date line lies in the cell that it is given to
    east = pixels.longitude - 360 * np.floor((pixels.longitude + 180 + edge) / 360)
    columns = np.stack([value / gains[:, 0], pixels.latitude, east], axis=1, dtype=np.float32)
    sums, errors = Accumulator(grid.size, 3, True), np.repeat(sigma[:, np.newaxis], 3, axis=1)
    sums.add(
        in_blocks(grid, pixels.latitude, east, pixels.keep), columns, errors, pixels.time - moment
    )
    found = sums.sums().by_cell()
    ozone = found["ozone"][:1].T.astype(float)
    noise = found["ozone_uncertainty"][0, :, None, None].astype(float) ** 2
    points, days = sphere.vectors(*found["ozone"][1:]), found["effective_time"][0] / DAY
    return Observations(
        points, days, found["observation_count"][0], ozone, noise, np.ones_like(noise), ozone, ozone
    )


def _profiles(product: Analysis, pixels: "Pixels", gains: Floats, moment: float) -> Observations:
    """Since y = A x + (I - A) x_a is linear, it holds for the means of a cell's pixels too."""
    grid, kept = product.grid, np.flatnonzero(pixels.keep)
    places = pixels.latitude[kept], pixels.longitude[kept]
    cells, group = np.unique(sampling.cells_of(grid, *places), return_inverse=True)
    totals: list[Floats] = []
    for part in slices(0, len(kept), _PIXELS_AT_ONCE):
        batch = kept[part]
        usable, parts = _on_layers(product, pixels, batch, gains[batch % len(gains)])
        where = (
            sphere.vectors(pixels.latitude[batch], pixels.longitude[batch]),
            (pixels.time[batch] - moment) / DAY,
        )
        parts = [np.ones(len(batch)), *where, *parts]
        totals = totals or [np.zeros((len(cells), *each.shape[1:])) for each in parts]
        for total, each in zip(totals, parts, strict=True):
            np.add.at(total, group[part][usable], each[usable])
    count, points, days, value, noise, leak, kernel, retrieved, prior, layers = (
        t[totals[0] > 0] for t in totals
    )
    n = count[:, np.newaxis]
    return Observations(
        points / np.linalg.norm(points, axis=1, keepdims=True),
        days / count,
        count.astype(int),
        value / n,
        (noise / n[..., np.newaxis] + leak) / n[..., np.newaxis],
        kernel / n[..., np.newaxis],
        retrieved / positive(layers),
        prior / positive(layers),
    )


def _on_layers(
    product: Analysis, pixels: "Pixels", batch: Integers, gains: Floats
) -> tuple[Integers, list[Floats]]:
    """Which pixels are usable, and their parts on the analysis's layers: 0 where they lack one."""
    from o3cdr.level2.retrievals import Retrievals

    own, axis = Retrievals.read(pixels.quantities, batch, "partial-column"), product.selection.axis
    assert axis is not None
    assert own.prior is not None
    assert own.kernel is not None
    matrix = own.operator("partial-column", axis)
    value = operators.profile(matrix, own.value) / gains
    prior = operators.profile(matrix, own.prior)
    noise = operators.covariance(matrix, own.covariance)
    there = np.isfinite(value + prior + np.diagonal(noise, 0, 1, 2))
    matrix = np.where(there[..., np.newaxis], matrix, 0)
    weighted = (matrix != 0).any(axis=1)
    holes = np.isnan(own.kernel) & weighted[:, :, np.newaxis] & weighted[:, np.newaxis]
    inverse = operators.inverse(matrix, own.prior)
    value, prior = np.where(there, [value, prior], 0)
    kernel = operators.kernel(matrix, own.kernel, inverse)
    # The kernel also sees structure that the layers cannot hold.
    unresolved = np.eye(own.prior.shape[1]) - inverse @ matrix
    hidden = unresolved * np.nan_to_num(own.prior)[:, np.newaxis]
    leak = _FINE_STRUCTURE * operators.kernel(matrix, own.kernel, hidden)
    seen = value - prior + np.einsum("pij,pj->pi", kernel, prior)
    noise = np.where(there[:, :, np.newaxis] & there[:, np.newaxis], noise, 0)
    usable = np.flatnonzero(there.any(axis=1) & ~holes.any(axis=(1, 2)))
    return usable, [seen, noise, leak @ leak.swapaxes(1, 2), kernel, value, prior, there]
