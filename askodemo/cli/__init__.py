"""The `askodemo` command."""

from askodemo.cli.arguments import main

__all__ = ["main"]
