"""What every run has: its lifecycle, the guard, events, telemetry and link statistics."""
