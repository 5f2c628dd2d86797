"""Keep a store up to date with its orbits: what every product made from Level 2 shares.

A run is a straight line, which each product's `run.py` spells out:

1. `surveying` looks at the inputs and the store, and makes a `survey`.
2. `plan` decides from that survey alone which periods to write, and why.
3. `execute` writes them: by `summing` if they stand alone, or as a `chain` if each follows from
   the one before.
4. `report` says what was done.
"""
