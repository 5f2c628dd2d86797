"""The Zarr store that every stage writes. docs/store.md describes the format."""
