"""`scan`: a list of patterns, read at each frequency and position. See docs/scan.md.

options      what the user typed, as values
plan         the patterns, links, frequencies and positions of one scan
steering     patterns for a direction, and the array factor
listed       patterns from a user's file
instruments  the radios or a meter, behind one interface
job          the loop, which appends to the journal
results      the journal as rows and as arrays
metrics      beams, bandwidth and drift
figures, outputs
"""
