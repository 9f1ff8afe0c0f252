"""A study as one web page that needs no network."""

from askodemo.report.page import write_report

__all__ = ["write_report"]
