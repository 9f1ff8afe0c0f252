"""Results from CSV files, as people and spreadsheets really save them."""

from askodemo.csv_import.telling import Told, tell_csv

__all__ = ["Told", "tell_csv"]
