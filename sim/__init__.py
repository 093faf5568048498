"""The simulated bench and Monte-Carlo studies."""
