"""Running evaluations: the ready-made loop, and external programs."""

from askodemo.running.command import Command
from askodemo.running.loop import run
from askodemo.running.stops import after_seconds, after_stall

__all__ = ["Command", "after_seconds", "after_stall", "run"]
