"""Plutos through pyadi-iio, and surface boards through pyserial."""
