"""Say what files are, and whether they can be used."""
