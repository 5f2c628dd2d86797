"""Longer periods and larger cells, from a gridded store."""
