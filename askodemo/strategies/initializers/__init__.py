"""Parts that lay out the first points."""
