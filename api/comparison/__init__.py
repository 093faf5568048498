"""What `compare` leaves in its folder: the rows, their summary, and two figures."""
