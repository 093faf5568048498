"""Making one link strongest or weakest, by whatever meter reads it."""
