"""Dominance, ε-boxes and hypervolume, on arrays of minimized objectives."""
