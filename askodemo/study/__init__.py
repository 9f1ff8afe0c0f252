"""A study: ids, budget and validation; the history and its storage; results."""
