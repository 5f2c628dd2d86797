"""The arithmetic of trends, on plain arrays whose first axis is time."""
