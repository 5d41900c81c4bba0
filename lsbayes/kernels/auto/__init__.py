"""The sampler that `inference.auto` runs, and the stand-in that it may run on."""
