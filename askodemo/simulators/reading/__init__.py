"""Reads a solver's outputs in two steps.

`logs`, `tables`, `documents` and `patterns` turn a file into readings, by its structure alone.
`choice` picks an output's value from them, and knows when another may be meant.
"""
