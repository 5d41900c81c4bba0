"""A model's description, and its binding to a series."""
