"""Analysers and power meters, through PyVISA."""
