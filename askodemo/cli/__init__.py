"""The `askodemo` command."""

from askodemo.cli.entry import main

__all__ = ["main"]
