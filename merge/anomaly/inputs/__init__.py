"""Bringing records of different grids, levels and quantities together."""
