"""The anomaly merge: monthly records of several sensors, aligned and averaged into one."""
