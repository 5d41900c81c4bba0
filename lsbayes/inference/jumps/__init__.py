"""The sampler for `Adaptive` curves: NUTS given the jumps, in turn with moves of the jumps."""
