"""A single-carrier modem for coded packets. docs/packets.md defines its frame."""
