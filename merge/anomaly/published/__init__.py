"""The published method: each sensor's anomalies from its own climatology, aligned in pairs."""
