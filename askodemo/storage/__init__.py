"""A study on disk. docs/storage.md has the format."""
