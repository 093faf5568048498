"""The record of a run: written as it goes, read back, and replayed. See docs/records.md."""
