"""Surface boards on a serial port."""
