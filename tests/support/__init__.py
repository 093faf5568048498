"""Helpers and oracles that tests and benchmarks share."""
