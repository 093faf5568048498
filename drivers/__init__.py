"""Radios through pyadi-iio or SoapySDR, boards through pyserial, and meters through PyVISA."""
