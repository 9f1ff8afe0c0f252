"""Parts that keep the results to breed from."""
