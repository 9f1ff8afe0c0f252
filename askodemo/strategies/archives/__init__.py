"""Parts that keep the best results."""
