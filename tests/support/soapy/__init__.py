"""A virtual SoapySDR module for the real library to load, and the radios behind it."""
