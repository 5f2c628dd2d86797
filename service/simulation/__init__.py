"""Simulated orbits for the demonstration, tests and benchmarks. The ozone in them is invented."""
