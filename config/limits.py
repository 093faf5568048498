"""The largest inputs that are accepted. docs/files.md states them for users."""

MAX_ELEMENTS = 65_536
MAX_STATES = 4_096
MAX_RATE = 20.0
