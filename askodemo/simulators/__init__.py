"""An external program as an evaluation: its inputs, its processes and its outputs."""
