"""The three comparisons, on Dask: of orbits or a record with the ground, and of two records."""
