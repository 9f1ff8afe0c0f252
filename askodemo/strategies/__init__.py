"""Algorithms as values: the four roles, their parts, and the recipes over them."""
