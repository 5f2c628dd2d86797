"""The arithmetic of gridding, on plain arrays.

Geometry comes first: `overlaps` says how many of a pixel's 25 parts lie in which cells.
`Sums` then adds the pixels' values with those weights, on all levels at once.
"""
