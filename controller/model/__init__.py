"""The system model: channels, rates and powers."""
