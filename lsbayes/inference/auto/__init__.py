"""`sampler="auto"`: sample a cheap stand-in for the posterior, and correct it by the real one."""
