"""The ready-made loop: workers, signals, progress and stops."""
