"""Level-2 pixels against the ground: co-location, and comparison through the kernels."""
