// This file only makes the folder an Arduino sketch: main() is in port_atmega328p.c.
// Set the surface's size in star_config.h, choose an Uno or a Nano, and upload.
