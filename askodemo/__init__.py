"""Ask/tell optimization of several objectives, for expensive simulators."""
