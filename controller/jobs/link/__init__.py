"""The full-duplex link: choose a pattern, put it on the air, set its powers and track it."""
