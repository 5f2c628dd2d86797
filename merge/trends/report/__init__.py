"""The files that a trend analysis writes."""
