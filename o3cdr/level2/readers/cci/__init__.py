"""The Level-2 products of Ozone_cci."""
