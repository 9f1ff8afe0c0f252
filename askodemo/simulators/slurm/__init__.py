"""Evaluations as SLURM jobs, which a later process can find and collect."""
