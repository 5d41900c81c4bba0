"""The engines for a panel."""
