"""Bayesian optimization as a variation: training data, posterior, acquisition, batch."""
