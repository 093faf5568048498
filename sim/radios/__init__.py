"""Virtual Plutos, in process and over iiod."""
