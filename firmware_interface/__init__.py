"""Board protocols as bytes in and messages out, with no I/O."""
