"""The arithmetic of merging, on plain arrays whose first axis is the sensor, the reference first.

Equations are those of the Ozone_cci End-to-End ECV Uncertainty Budget (E3UB), version 7.
"""
