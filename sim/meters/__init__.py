"""A virtual analyser, and its server."""
