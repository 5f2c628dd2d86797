"""Move air with the winds. Places and winds are vectors in space, so the poles are ordinary."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import Grid

_PARTS = 3  # of a forecast's trajectory


@dataclass(frozen=True)
class Flow:
    grid: Grid
    velocity: Floats  # (component, row, column), in radians a second

    @classmethod
    def of(cls, grid: Grid, east: Floats, north: Floats) -> Self:
        """From winds in m s-1 at the grid's centres."""
        lat, lon = np.radians(sampling.centres(grid))
        inwards = -north * np.sin(lat)
        x = inwards * np.cos(lon) - east * np.sin(lon)
        y = inwards * np.sin(lon) + east * np.cos(lon)
        return cls(grid, np.array([x, y, north * np.cos(lat)]) / (1000 * sphere.EARTH_KM))

    def carry(self, points: Floats, seconds: Floats | float) -> Floats:
        """Where unit vectors are after some time, by the midpoint rule."""
        span = np.asarray(seconds)[..., np.newaxis]
        end = points + span * self._at(points + span / 2 * self._at(points))
        unit: Floats = end / np.linalg.norm(end, axis=-1, keepdims=True)
        return unit

    def _at(self, points: Floats) -> Floats:
        places = sphere.degrees(points)
        return np.stack([sampling.on_globe(self.grid, each, *places) for each in self.velocity], -1)


def origins(flows: list[Flow], seconds: float) -> tuple[Floats, Floats]:
    """Where each cell's air was `seconds` ago. `flows` are evenly spread from then until now."""
    grid = flows[0].grid
    points = sphere.vectors(*sampling.centres(grid))
    for part in reversed(range(_PARTS)):
        before, share = divmod((part + 0.5) / _PARTS * (len(flows) - 1), 1)
        one, other = flows[int(before)].velocity, flows[int(before) + 1].velocity
        points = Flow(grid, (1 - share) * one + share * other).carry(points, -seconds / _PARTS)
    return sphere.degrees(points)
