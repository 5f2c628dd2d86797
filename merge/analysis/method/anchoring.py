"""Draw what the kernels are blind to towards the retrievals' prior.

No observation holds that part of a profile. Left alone, it is stirred by the winds and by the
updates, and nothing bounds its error. The prior stands in for the sources and sinks that the
forecast lacks. As in an Ornstein-Uhlenbeck process, the pull goes with the forecast's variance: a
quiet layer needs none, and would only take on the prior's error.
"""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.merge.analysis.method import vertical
from o3cdr.merge.analysis.method.smoothing import RelativeProfiles
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import Grid

_PULL = 0.08  # the share of the way that is gone in a step with a profile nearby
_FULL_PULL_ERROR = 0.1  # the forecast's, as a share of the ozone
_NEAR_KM = 700.0
_VARIABILITY = 0.2  # of the ozone: what a profile cannot tell from that is blind


def anchored(
    grid: Grid,
    value: Floats,
    error: Floats,
    points: Floats,
    profiles: RelativeProfiles,
    prior: Floats,
    km: Floats,
) -> Floats:
    """A (layer, row, column) field, each cell by the nearest of the `profiles` at the `points`.

    The forecast's `error` is a share of the ozone.
    """
    cells = sphere.vectors(*sampling.centres(grid)).reshape(-1, 3)
    near, nearest = sphere.nearest(cells, points, _NEAR_KM)
    sigma = np.full_like(prior, _VARIABILITY)
    blind = vertical.blind(profiles.kernel, profiles.noise, sigma, vertical.correlation(km))
    blind, own = blind[nearest], prior[nearest]
    field = value.reshape(len(km), -1).T.copy()
    departure = np.log(np.where(own > 0, own / field[near], 1))  # none where a layer is lacking
    pull = _PULL * np.minimum(error.reshape(len(km), -1).T[near] / _FULL_PULL_ERROR, 1) ** 2
    # Only the blind part is pulled, and the uneven pull must not touch what the kernels see.
    field[near] *= np.exp(np.einsum("cij,cj,cjk,ck->ci", blind, pull, blind, departure))
    return field.T.reshape(value.shape)
