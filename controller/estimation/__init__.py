"""Channels from measurements."""
