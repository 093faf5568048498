"""From readings to channels.

There is one fitter for each kind of reading: `coherent` with a common phase, `magnitudes` without,
and `posterior` for either where there is a prior. `estimate` applies them to a sounding of
all links, `link_model` to one link, and `local` to the links near one pattern.
"""
