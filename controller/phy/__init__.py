"""The radio front end: what is sent, and what is measured from the received samples."""
