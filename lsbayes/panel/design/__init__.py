"""A panel's description, and its binding to a table of sites."""
