"""The gate on each month, which needs no ground data. docs/quality-gate.md has its tests."""
