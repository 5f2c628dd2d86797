"""Running a validation on Dask: read the ground, sample the product, then the statistics."""
