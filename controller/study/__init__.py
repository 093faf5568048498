"""What `sweep`, `compare` and `scan` share.

    axes        value lists as typed, and their combinations
    positions   `--positions`, and the prompt or `--move` function that reaches each
    journal     the study's folder, and the record from which it resumes
    tables      CSV files, written whole or row by row
    statistics  means and paired differences, with confidence intervals
    style       figures for one IEEE column
    curves      several methods in one such figure

The journal is the record. Every other file of a study is derived from it, and may be rewritten.
"""
