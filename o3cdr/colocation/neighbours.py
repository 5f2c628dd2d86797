"""The pixels that are close to measurements, in space and time (Keppens et al. 2018, 3.3)."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from o3cdr.arrays import Floats, Integers, Mask
from o3cdr.physics import sphere

EVENT = np.dtype(
    [("number", "i8"), *((n, "f8") for n in ("time", "window", "latitude", "longitude"))]
)
KM_AN_HOUR = 100.0  # the wind that sets time against distance


def usual_radius_km(sensor: str) -> float:
    return 50 if sensor.upper().startswith("OMI") else 10 if "IASI" in sensor.upper() else 100


class Neighbours(NamedTuple):
    event: int  # a row of the events
    pixels: Integers  # ascending
    km: Floats
    hours: Floats  # after the event

    @property
    def separation(self) -> Floats:
        return np.asarray(np.hypot(self.km, KM_AN_HOUR * self.hours))


def neighbours(
    time: Floats, latitude: Floats, longitude: Floats, keep: Mask, events: NDArray[Any], km: float
) -> Iterator[Neighbours]:
    """For each of the `EVENT`s that has any, the kept pixels within `km` and its window."""
    places, place_of = np.unique(events[["latitude", "longitude"]], return_inverse=True)
    kept = np.flatnonzero(keep)
    rows = (latitude[kept] + 90).astype(np.intp)
    columns = (longitude[kept] + 360).astype(np.intp) % 360
    near = kept[_cells_near(places.tolist(), km)[rows, columns]]
    points = sphere.vectors(latitude[near], longitude[near])
    least = math.cos(min(math.pi, km / sphere.EARTH_KM)) - 1e-9
    for place, site in enumerate(sphere.vectors(places["latitude"], places["longitude"])):
        close = np.flatnonzero(points @ site >= least)
        if not close.size:
            continue
        distance = sphere.distance_km(points[close], site)
        for event in np.flatnonzero(place_of == place).tolist():
            seconds = time[near[close]] - events["time"][event]
            both = (distance <= km) & (abs(seconds) <= events["window"][event])
            if both.any():
                yield Neighbours(event, near[close[both]], distance[both], seconds[both] / 3600)


def _cells_near(places: list[tuple[float, float]], km: float) -> Mask:
    """The index: which one-degree cells, from 90S and 0E, may be within `km` of a place."""
    cells, reach = np.zeros((181, 360), bool), math.degrees(km / sphere.EARTH_KM) + 0.01
    for latitude, longitude in places:
        rows = slice(max(0, math.floor(latitude - reach + 90)), math.floor(latitude + reach + 91))
        if abs(latitude) + reach >= 90:
            cells[rows] = True
            continue
        sine = math.sin(math.radians(reach)) / math.cos(math.radians(latitude))
        half = math.degrees(math.asin(min(sine, 1)))
        columns = np.arange(math.floor(longitude - half), math.floor(longitude + half) + 1)
        cells[rows, columns % 360] = True
    return cells
