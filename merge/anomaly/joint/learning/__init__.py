"""Learn from a sample of the sensors' differences which terms a record needs, and their sizes."""
