"""Draw what the kernels are blind to towards the retrievals' prior.

No observation holds that part of a profile. Left alone, it is stirred by the winds and by the
updates, and its error grows for as long as the analysis runs. The prior stands in for the sources
and sinks that the forecast lacks.
"""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.merge.analysis.method import vertical
from o3cdr.merge.analysis.method.smoothing import RelativeProfiles
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import Grid

_PULL = 0.08  # the share of the way that is gone in a step with a profile nearby
_NEAR_KM = 700.0
_VARIABILITY = 0.2  # of the ozone: what a profile cannot tell from that is blind


def anchored(
    grid: Grid, value: Floats, points: Floats, profiles: RelativeProfiles, prior: Floats, km: Floats
) -> Floats:
    """A (layer, row, column) field, each cell by the nearest of the `profiles` at the `points`."""
    from scipy.spatial import KDTree

    cells = sphere.vectors(*sampling.centres(grid)).reshape(-1, 3)
    nearest = KDTree(points).query(cells, distance_upper_bound=_NEAR_KM / sphere.EARTH_KM)[1]
    near = nearest < len(points)
    sigma = np.full_like(prior, _VARIABILITY)
    gain, _ = vertical.gain(profiles.kernel, profiles.noise, sigma, vertical.correlation(km))
    blind, own = (np.eye(len(km)) - gain @ profiles.kernel)[nearest[near]], prior[nearest[near]]
    field = value.reshape(len(km), -1).T.copy()
    departure = np.log(np.where(own > 0, own / field[near], 1))  # none where a layer is lacking
    field[near] *= np.exp(_PULL * np.einsum("cij,cj->ci", blind, departure))
    return field.T.reshape(value.shape)
