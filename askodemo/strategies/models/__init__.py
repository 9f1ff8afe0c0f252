"""Regressors that predict outputs from points."""
