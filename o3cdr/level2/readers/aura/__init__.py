"""The HDF-EOS5 products of Aura."""
