"""Tropospheric columns, from total columns less their stratosphere."""
