"""Results, and what is computed from them."""
