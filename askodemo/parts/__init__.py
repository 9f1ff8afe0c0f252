"""The four roles, the context that they see, the built-in parts and the recipes."""
