"""Times of day, which must get their date from elsewhere."""

import numpy as np

from o3cdr.arrays import Floats
from o3cdr.physics.times import DAY, HOUR

_SLACK_S = 600  # by which a pixel may come before its file's stated start


def seconds_of_hhmmss(clock: Floats) -> Floats:
    """NaN for what is no time of day."""
    hours, minutes, seconds = clock // 10000, clock // 100 % 100, clock % 100
    is_valid = (clock >= 0) & (clock <= 240000) & (minutes < 60) & (seconds < 61)
    return np.where(is_valid, hours * HOUR + minutes * 60 + seconds, np.nan)


def from_start(start: float, seconds: Floats) -> Floats:
    """The times of a file that begins at `start`, or on the day whose midnight that is."""
    known = np.flatnonzero(np.isfinite(seconds))
    [drops] = np.nonzero(np.diff(seconds[known]) < -DAY / 2)
    time = start // DAY * DAY + seconds
    if len(drops) > 1 or not known.size:  # in no order
        return time + DAY * (time < start - _SLACK_S)
    if len(drops):  # it runs past midnight, unless it is a whole day that begins just before
        first_after = known[drops[0] + 1]
        is_a_day = seconds[known[-1]] - seconds[first_after] > DAY / 2
        time += DAY * (np.arange(len(time)) >= first_after) - DAY * is_a_day
    if start % DAY:
        time += DAY * np.ceil((start - _SLACK_S - time[known[0]]) / DAY)
    return time
