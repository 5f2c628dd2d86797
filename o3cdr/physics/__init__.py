"""Units, time, and horizontal and vertical grids: the parts that know nothing of files."""
