"""The arithmetic of validation, on plain arrays."""
