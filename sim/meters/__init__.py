"""Virtual analysers, and their server."""
