"""Trends of a monthly record, by regression in the manner of LOTUS (SPARC Report 9)."""
