"""Models that predict outputs from points. They are fitted from arrays."""
