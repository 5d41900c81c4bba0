"""NUTS on a panel."""

import numpy as np

from lsbayes.checks import fits_in_memory
from lsbayes.inference.density import Density
from lsbayes.inference.samplers import Sample, Settings, new_seed
from lsbayes.inference.whitening import Whitened
from lsbayes.panel.design.layout import PanelLayout
from lsbayes.panel.inference.density import PanelPosterior

_MOST_WHITENED = 1500  # parameters; the cost grows as the cube


def sample(layout: PanelLayout, settings: Settings, seed: int) -> Sample:
    """Run the sampler that the settings name. Cores that no chain needs share out the sites."""
    fits_in_memory(
        "The posterior", layout.size * settings.chains * settings.draws, "Take fewer draws."
    )
    seed, cores = new_seed(seed), settings.cores or 1
    if settings.sampler == "pymc":
        from lsbayes.inference import pymc_model
        from lsbayes.panel.inference.pymc_model import build

        return pymc_model.run(build(layout), layout, settings, seed)
    from lsbayes.inference import nuts  # nutpie takes seconds to import

    density: Density = PanelPosterior(layout, max(1, cores // settings.chains))
    if density.size <= _MOST_WHITENED:
        density = Whitened(density, np.random.default_rng(seed), PanelPosterior(layout, cores))
    found = nuts.run(density, settings, seed, low_rank=False)
    fallback = {"sampler": "nutpie", "fallback": "a panel has no stand-in"}
    return found._replace(remarks=fallback if settings.sampler == "auto" else {})
