"""Making one link strongest or weakest, by any probe."""
