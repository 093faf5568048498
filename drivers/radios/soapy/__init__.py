"""Any radio that SoapySDR has a module for, through libSoapySDR's C interface."""
