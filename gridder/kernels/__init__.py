"""The geometry of gridding, on plain arrays: how many of a pixel's 25 parts lie in each cell."""
