"""Running a merge on Dask: fit by bands of latitude, then write by months."""
