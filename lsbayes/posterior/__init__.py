"""From draws of the parameters to curves, paths and bands."""
