"""The fast sampler: where its chains start, and how long they run."""

import math
import sys
from functools import partial

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference import patience, warp
from lsbayes.inference.auto.tuned import Tuned, cheap_moves
from lsbayes.inference.ends import Ends
from lsbayes.inference.sample import Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.posterior.quality import mixing
from lsbayes.threads import in_threads

_SEARCH_STEPS = 150  # of each chain, for a peak
_RIVAL = 10.0  # nats below the highest peak, within which a chain keeps its own
_CRAWLING = 0.03  # the ESS of a draw, below which it is quicker to warp and start again
_MOST_THINNED = 8  # for convergence
_AFFORDABLE = 9000  # values of the record times gradients, for each kept draw: what bands are worth
_OVERHEAD = 300  # values; a shorter record counts as this long
_EQUAL_WEIGHTS = {"weight_efficiency": 1.0, "pareto_k": -math.inf}  # which programs may read
_USUAL_WORTH = 0.45  # of a draw in the tails, so that a band's ends have an error of about 0.06 SD


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Tune, draw, and go on for as long as the chains need. Then thin them to `draws`."""
    design, rng = target.design, np.random.default_rng(seed)
    peaks, drivers = _peaks(target, settings, rng), warp.drivers(design)
    first = settings.draws * cheap_moves(design.length * len(design.sites))
    chains = Tuned(target, settings, rng, peaks[0], peaks, drivers)
    whole = chains.draw(settings.draws if chains.is_stuck else first)
    if not chains.is_stuck and (slow := _crawling(design, settings, whole)):
        assert whole.points is not None
        chains = Tuned(target, settings, rng, peaks[0], whole.points[:, -1], drivers + slow)
        whole = chains.draw(settings.draws if chains.is_stuck else first)
    kept = whole if chains.is_stuck else _completed(design, chains, whole, settings, rng)
    if settings.progressbar:
        print(file=sys.stderr, flush=True)
    attrs = {"sampler": "stand-in" if chains.stand_in else "hmc", "thin": 1.0, **_EQUAL_WEIGHTS}
    if chains.is_stuck:
        attrs[patience.GAVE_UP] = 1
    return kept._replace(attrs={**attrs, **kept.attrs})


def _peaks(target: Target, settings: Settings, rng: np.random.Generator) -> Array:
    """Return a start for each chain, the best first. Rival peaks then show in R-hat."""
    with np.errstate(all="ignore"):
        starts = [target.start(rng) for _ in range(max(settings.chains, 2))]
        peaks = in_threads(partial(target.peak, evaluations=_SEARCH_STEPS), starts, settings.cores)
        heights = np.array([target(peak)[0] for peak in peaks])
    order = np.argsort(-heights)[: settings.chains]
    return np.array(peaks)[np.where(heights[order] > heights.max() - _RIVAL, order, order[0])]


def _crawling(design: Design, settings: Settings, draws: Sample) -> list[int]:
    """List the coordinate along which the chains are slowest, if they crawl and a warp can help."""
    count, able = settings.draws * settings.chains, warp.able_to_drive(design)
    if count < patience.FEWEST or not able:
        return []
    ess = mixing(draws.vectors[..., able])["ess_bulk"].fillna(0)
    return [able[int(ess.argmin())]] if ess.min() < _CRAWLING * count else []


def _completed(
    design: Design, chains: Tuned, whole: Sample, settings: Settings, rng: np.random.Generator
) -> Sample:
    """Draw on until the bands are sharp and the chains agree, or more would take too long."""
    draws, is_widened = settings.draws, False
    while True:
        made, ends = whole.vectors.shape[1], Ends.of(design, whole.vectors)
        wanted, attrs = made, dict[str, str | float]()
        if settings.for_bands and draws * settings.chains >= patience.FEWEST:
            error, curve = ends.worst()
            most = int(_affordable(design, chains, whole) * draws)
            wanted = patience.for_bands(error, draws * settings.chains, made, most)
            attrs = {patience.BAND_ERROR: error, patience.VAGUEST_BAND: curve}
        if wanted == made:
            kept = whole.subset(ends.kept(draws, rng))
            wanted = patience.wanted(design, kept.vectors, made, _MOST_THINNED, _USUAL_WORTH)
            if wanted == made:
                return kept._replace(attrs={"thin": made / draws, **attrs})
            if not is_widened:
                chains.widen()
                is_widened = True
        whole = chains.draw(wanted, whole)


def _affordable(design: Design, chains: Tuned, draws: Sample) -> float:
    """Return the thinning that sharper bands are worth, given what these draws cost."""
    values = max(design.length * len(design.sites), _OVERHEAD)
    cost = values * draws.statistics["n_steps"].mean()
    saving = chains.stand_in.saving if chains.stand_in else 1
    return float(_AFFORDABLE * saving / cost)
