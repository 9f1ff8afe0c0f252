"""What a predicted result is worth, and the choice of a batch. It works on arrays alone."""
