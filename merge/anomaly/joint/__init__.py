"""The joint merge: one fit of all sensors on their common months, and the record's ensemble."""
