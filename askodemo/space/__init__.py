"""What is optimized: the problem, and its map to the unit cube."""
