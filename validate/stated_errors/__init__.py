"""Whether the errors that a product states explain its differences from the ground."""
