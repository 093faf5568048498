"""Several methods side by side on one bench: their order, their patterns, and their rows."""
