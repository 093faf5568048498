"""Searches on the air. Each is a function of a probe, a cost and a budget, and knows no device."""
