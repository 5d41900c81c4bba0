"""Tables and arrays in, matplotlib axes out."""

import lazy_loader

# Matplotlib is slow to import, so a module loads when it is first named.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
