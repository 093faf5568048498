"""The system model: channels, the surface's constraints, objectives and power allocation."""
