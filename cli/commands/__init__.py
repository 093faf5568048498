"""One module per family of commands. Each has a `register(app)`."""
