"""All that needs PyMC, which takes seconds to import: the Ops, the distribution, and `build`."""
