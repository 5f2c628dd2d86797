"""Measurements from the ground: ozonesondes, lidars and total columns."""
