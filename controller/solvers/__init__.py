"""Least-power surface settings."""
