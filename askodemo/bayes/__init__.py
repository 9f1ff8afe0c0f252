"""Bayesian optimization as a variation.

One ask passes through `training`, `posterior`, `acquisition` and `batch`, in that order, and
`screening` joins them. `fidelity`, `locating` and `failures` serve only studies that need them.
"""
