"""The panel: one model for many sites."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from lsbayes.design import variants
from lsbayes.design.panel import PanelSpec
from lsbayes.results.estimate import PanelEstimate
from lsbayes.results.fit import PanelFit
from lsbayes.verbs import Verbs


@dataclass(frozen=True, repr=False)
class Panel(PanelSpec, Verbs[PanelFit, PanelEstimate]):
    """Sites that each follow a model, and may share its curves or their shocks.

    Parameters
    ----------
    model : Model
    pooling : dict, optional
        For any of "d", "sigma", "mean", "ar", "ma", "noise", "df" and "skew": "none", the default;
        "complete", one curve for all; or "partial", a shared curve plus each site's shrunken
        departure, on the link's scale. Each site keeps its own level of mean, sigma and noise.
        The jumps of an `Adaptive` curve are shared under "complete", and otherwise each site's own.
    correlated : bool
        Whether the sites' standardised one-step errors are correlated at equal times. `StudentT`
        shocks then follow a multivariate t with one df. Other laws are joined by a Gaussian copula.
    spread : float
        Under partial pooling, the prior size of the departures, as a share of the shared curve's.
    rank : int, optional
        The number of common factors in the correlation. By default it is left free for up to 30
        sites, and has 5 factors beyond.

    Examples
    --------
    >>> from lsbayes import Model, Smooth
    >>> Panel(Model(d=Smooth()), pooling={"d": "partial"}, correlated=True)
    Panel(Model(d=Smooth()), pooling={'d': 'partial'}, correlated=True)
    """

    def vary(self, setting: str, values: Iterable[object]) -> dict[str, "Panel"]:
        """Do as `Model.vary`. The setting may also be the panel's own, such as "pooling".

        Examples
        --------
        >>> from lsbayes import Model
        >>> Panel(Model()).vary("correlated", [True])
        {'correlated=True': Panel(Model(), correlated=True)}
        """
        if setting in [field.name for field in fields(self)]:
            return variants.vary(self, setting, values)
        models = variants.vary(self.model, setting, values)
        return {label: self.replace(model=model) for label, model in models.items()}
