"""A first look at a series, before any model is chosen.

Each function returns a DataFrame whose ``plot(ax=None)`` draws the figure that suits it.
"""

from lsbayes.explore.correlation import acf, ljung_box, pacf
from lsbayes.explore.memory import partial_means, variance_plot
from lsbayes.explore.periodic import periodic_acf, periodic_iacf, periodic_pacf
from lsbayes.explore.segmentation import segment_ar
from lsbayes.explore.segments import Segments
from lsbayes.explore.spectral import block_periodogram, periodogram, spectral_density
from lsbayes.explore.windowed import windowed_estimates

__all__ = [
    "Segments",
    "acf",
    "block_periodogram",
    "ljung_box",
    "pacf",
    "partial_means",
    "periodic_acf",
    "periodic_iacf",
    "periodic_pacf",
    "periodogram",
    "segment_ar",
    "spectral_density",
    "variance_plot",
    "windowed_estimates",
]
