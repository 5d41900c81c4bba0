"""The stand-in that `inference.auto` samples, and the sampler that runs on it."""
