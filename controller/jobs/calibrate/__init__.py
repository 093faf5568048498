"""Channel sounding, from nothing, from a file, or as an update."""
