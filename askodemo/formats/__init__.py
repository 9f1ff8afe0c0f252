"""Text and tables, read and written."""
