"""The steps of a live run."""
