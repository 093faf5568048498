"""`scan`: a list of patterns, read at each frequency and position. See docs/scan.md.

options, listed   what the user typed, and the patterns of a file
plan, series      the patterns, links, frequencies and positions of one scan
steering          patterns for a direction, and the array factor
instruments       the radios or a meter, behind one interface
job, entries      the loop, and what it appends to the journal and to scan.csv
results           the journal as arrays
metrics, beams    best patterns, bandwidth and drift; cuts against an angle
figures, maps, labels, outputs
"""
