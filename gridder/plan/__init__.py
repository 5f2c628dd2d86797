"""Deciding what to grid, and running that on Dask."""
