"""The error of taking a cell's pixels for the whole cell and period, without their noise.

It depends on two things. When and where each cell was seen is summed for every cell (`sums`). How
ozone varies from day to day (`time`) and within a cell (`space`) is learnt zone by zone (`zones`),
from a sample of cells whose days are kept apart (`diaries`). `error` puts them together.
"""
