"""Parts that make new points from the results so far."""
