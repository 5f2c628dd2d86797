"""Level 4: a Kalman filter on the orbits of several sensors."""
