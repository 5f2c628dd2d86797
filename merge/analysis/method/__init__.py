"""The arithmetic of the analysis, on plain arrays."""
