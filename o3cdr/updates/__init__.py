"""Keep a store up to date with its orbits: what every product made from Level 2 shares.

An `Update` finds the periods whose inputs have changed. `summing` computes periods that stand
alone, and `chain` those that each follow from the one before.
"""
