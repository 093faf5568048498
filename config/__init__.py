"""The bench file, state tables, and the reading of users' files."""
