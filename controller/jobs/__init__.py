"""What a run does. Each job reads like its list of steps."""
