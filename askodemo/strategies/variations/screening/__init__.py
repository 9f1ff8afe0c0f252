"""A variation that tries children on a model before any is asked."""
