"""A first look at a series, before any model is chosen.

Each function returns a DataFrame whose ``plot(ax=None)`` draws the figure that suits it.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
