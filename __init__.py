"""starfd: a testbed controller for full-duplex links through a STAR-RIS. See `starfd.api`."""
