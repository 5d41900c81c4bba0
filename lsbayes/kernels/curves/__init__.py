"""From the sampler's unbounded vector to the matrix of curves, and back.

A model comes in as tables, so one compiled pair of kernels serves all models. Where NumPy or
PyTensor needs the same map, its twin stands beside it, and takes that module as `xp`.
"""
