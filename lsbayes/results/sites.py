"""What only the result of a whole panel has."""

from collections.abc import Hashable, Iterator
from typing import Any

import pandas as pd

from lsbayes import plots
from lsbayes.errors import InputError
from lsbayes.results.base import Result


class Sites[Site](Result[Any]):
    """A result for all the sites. ``result[name]`` is one site's."""

    _site_type: type

    def __getitem__(self, site: Hashable) -> Site:
        result: Site = self._site_type(self._state, self._design.locate(site))
        return result

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.sites)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def sites(self) -> list[Hashable]:
        """The names of the sites."""
        return list(self._design.names)

    @property
    def pooled(self) -> list[str]:
        """The names of the curves that the sites share."""
        return [name for name in self._design.pooled_curves if name in self.estimated]

    def correlation(self) -> pd.DataFrame:
        """Return the correlation of the sites' shocks, site by site. Its ``plot(ax)`` draws it.

        Under `SkewT` it is that of their normal scores.
        """
        if not self.panel.correlated:
            raise InputError("The sites were taken as independent. Fit with correlated=True.")
        mean = self._draws.mean_correlation.copy()
        return self._table(pd.DataFrame(mean, self.sites, self.sites), plots.sites.draw_correlation)

    def plot(self, ax: Any = None, *, curve: str | None = None, prob: float = 0.95) -> Any:
        """Draw a curve at each site, beside the one that they share.

        Parameters
        ----------
        ax : list of matplotlib axes, optional
            One for the shared curve, if it is pooled, and then one for each site.
        curve : str, optional
            By default the first that is pooled or varies, other than the mean.
        prob : float

        Returns
        -------
        array of matplotlib axes
        """
        names = dict.fromkeys([*self.pooled, *self.varying, *self.estimated])
        name = curve or min(names, key=lambda name: name == "mean")
        whole: Any = self
        bands = {site: whole[site].curve(name, prob) for site in self}
        shared = whole.curve(name, prob) if name in self.pooled else None
        return plots.sites.draw_curves(shared, bands, self.y.notna(), ax)
