"""The starfd-ctl commands."""
