"""Probes: patterns in, readings with their noise out, by any instrument."""
