"""Running work on Dask. Importing this package does not load Dask."""
