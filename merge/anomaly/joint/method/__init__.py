"""The arithmetic of the joint merge, on plain arrays. In logarithms, for sensor k in a bin,

    y_k(t) = x(t) + offset_k + seasonal_k(t) + drift_k t + steps_k(t) + wander_k(t) + noise_k(t)

where the ozone x is free in every month, so that only the sensors' differences are ever fitted.
Months are counted from January 1970, and sensor 0 is the reference.
"""
