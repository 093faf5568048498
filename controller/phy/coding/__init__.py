"""Channel coding and modulation of 5G NR: the LDPC code and Gray-mapped QAM."""
