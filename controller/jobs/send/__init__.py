"""Files across the link, one in each direction at once, with selective retransmission."""
