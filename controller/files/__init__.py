"""Channel files and measurement logs."""
