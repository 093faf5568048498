"""A comparison as a study: its axes, its benches, its folder, and what a paper takes from it."""
