"""Benchmarks: ratios from one run on one machine. Run them with nothing else going on."""
