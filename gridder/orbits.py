"""What a worker does with one orbit: read it, screen it, and add its pixels to the cells."""

import numpy as np

from o3cdr.binning.sums import Accumulator
from o3cdr.files.sources import Source
from o3cdr.gridder.kernels.area import footprint_areas
from o3cdr.gridder.kernels.overlaps import overlaps
from o3cdr.gridder.product import GriddedProduct
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.pixels import select
from o3cdr.level2.systematic import systematic_of
from o3cdr.updates.product import Tally


def add_orbit(
    product: GriddedProduct, source: Source, window: tuple[int, int], sums: Accumulator
) -> Tally:
    """Only the pixels within the `window` of time count."""
    with open_orbit(source, product.selection.mapping) as orbit:
        pixels = select(orbit, product.selection, product.method != "centre", window)
        systematic = systematic_of(pixels, product.selection) if product.has_systematic else None
    places = pixels.latitude, pixels.longitude, pixels.keep
    by_area = (product.method, product.weights) == ("area", "equal")
    sizes = footprint_areas(*places) if by_area else None
    cells = overlaps(product.grid, product.method, *places)
    corners = np.ascontiguousarray(places[0]), np.ascontiguousarray(places[1], places[0].dtype)
    errors, as_shares = systematic or (None, True)
    measured = pixels.value, pixels.sigma, pixels.time
    used = sums.add(cells, *measured, sizes, errors, corners, as_shares, epoch=window[0])
    passed = pixels.count
    pixels.rejected["outside the region"] = passed - used
    without_pixels = [] if passed else [source.name]
    return Tally(used, pixels.rejected, set(pixels.notes), without_pixels=without_pixels)
