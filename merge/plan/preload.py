"""Imported once by the process that local workers are forked from, so that each starts warm."""

import numpy as np

from o3cdr.cluster.connection import preloading

with preloading("merge.plan.fitting", "merge.joint.plan", "merge.plan.writing", "files.zarr_group"):
    from o3cdr.merge.method.averages import median

    median(np.ones((1, 1), np.float32), np.ones((1, 1), np.float32))
