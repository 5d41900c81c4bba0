"""Sampling, maximum likelihood, and their results."""
