"""What the radios send, and what is measured from their samples."""
