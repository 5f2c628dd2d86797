"""Daily limb fields without gaps."""
