"""ADALM-Plutos."""
