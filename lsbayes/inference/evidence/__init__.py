"""The marginal likelihood p(y) of a model, from its posterior draws."""
