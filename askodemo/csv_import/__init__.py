"""Results from CSV files, as people and spreadsheets really save them."""

from askodemo.csv_import.telling import tell_csv

__all__ = ["tell_csv"]
