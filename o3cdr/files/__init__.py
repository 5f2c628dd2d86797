"""Finding and opening input files, on disk, in zips and on servers."""
