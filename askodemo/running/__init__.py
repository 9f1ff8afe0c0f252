"""Running evaluations: the ready-made loop, and external programs."""

from askodemo.running.command import Command

__all__ = ["Command"]
