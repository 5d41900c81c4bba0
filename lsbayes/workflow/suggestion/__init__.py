"""`suggest`: a search among models, by their scores out of sample."""
