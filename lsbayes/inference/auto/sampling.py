"""The fast sampler: where its chains start, and how long they run."""

import math
import sys
from functools import partial

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.inference import patience
from lsbayes.inference.auto import screen
from lsbayes.inference.auto.tuned import Tuned, cheap_moves
from lsbayes.inference.ends import Ends
from lsbayes.inference.sample import Sample, Settings
from lsbayes.inference.target import Target
from lsbayes.threads import in_threads

_SEARCH_STEPS = 150  # of each chain, for a peak
_RIVAL = 10.0  # nats below the highest peak, within which a chain keeps its own
_MOST_THINNED = 8  # for convergence; on a short record, times its `cheap_moves`
# The errors in the ends of bands, in SDs, and what each is worth: in values times gradients, for
# each kept draw. A shorter record counts as having the third number of values.
_BARGAINS = (0.06, 13_000, 500), (0.05, 2_800, 140)
_AT_A_RIVAL = 0.5  # of that, since the survey and the weighing of peaks take the rest
_WITHOUT_COVARIANCE = 0.5  # the cost of a value, over that under memory alone in equilibrium
_WITH_MORE = 1.7  # the same, with lags beside memory, or with several sites
_LIGHT = 0.25  # of the posterior; a lighter peak's own bands need not be sharp
_MOVES_IF_LIGHT = 2
_MOST_IF_LIGHT = 4  # thinning, for convergence
_PLAIN_WEIGHT = 0.25  # of a draw from before a tilt, whose own have 0.5 on average
_EQUAL_WEIGHTS = {"weight_efficiency": 1.0, "pareto_k": -math.inf}  # which programs may read
_USUAL_WORTH = 0.45  # of a draw in the tails, so that a band's ends have an error of about 0.06 SD


def sample(target: Target, settings: Settings, seed: int) -> Sample:
    """Tune, draw, and go on for as long as the chains need. Then thin them to `draws`."""
    design, rng = target.design, np.random.default_rng(seed)
    chains = Tuned(target, settings, rng, _peaks(target, settings, rng))
    kept = _drawn(design, chains, settings, rng)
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


def _drawn(design: Design, chains: Tuned, settings: Settings, rng: np.random.Generator) -> Sample:
    """Draw until the bands are sharp and the chains agree, or more would take too long."""
    draws, is_heavy, is_widened = settings.draws, settings.share >= _LIGHT, False
    if chains.is_stuck:
        return chains.draw(draws)
    moves = cheap_moves(design.length * len(design.sites))
    whole = chains.draw(draws * (moves if is_heavy else min(moves, _MOVES_IF_LIGHT)))
    worth, most = (_USUAL_WORTH, _MOST_THINNED * moves) if is_heavy else (0.0, _MOST_IF_LIGHT)
    while True:
        whole, ends = _sharpened(design, chains, settings, whole)
        made, kept = whole.vectors.shape[1], whole.subset(ends.kept(draws, rng))
        wanted = patience.wanted(design, kept.vectors, made, most, worth, settings.share)
        if wanted == made:
            return kept._replace(attrs={"thin": made / draws, **kept.attrs})
        if not is_widened:
            chains.widen()
            is_widened = True
        whole = chains.draw(wanted, whole)


def _sharpened(
    design: Design, chains: Tuned, settings: Settings, whole: Sample
) -> tuple[Sample, Ends]:
    """Add draws until the ends of the bands are sharp. If they need many, lean towards them."""
    draws, count = settings.draws, settings.draws * settings.chains
    allowed = draws * (1 if settings.share == 1 else _AT_A_RIVAL)
    while True:
        made, ends = whole.vectors.shape[1], Ends.of(design, whole.vectors, whole.weights)
        if settings.share < _LIGHT or patience.is_hurried(count, settings.share):
            return whole, ends
        (error, curve), wanted = ends.worst(), made
        for sharp, worth, fewest in _BARGAINS:
            most = int(worth / _cost(design, chains, whole, fewest) * allowed)
            wanted = max(wanted, patience.for_bands(error, sharp, count, made, most))
        if wanted == made:
            return whole._replace(attrs=patience.vagueness(error, curve)), ends
        if wanted >= made + draws and not chains.tilt:
            chains.lean(whole, ends)
            whole, wanted = whole._replace(weights=_PLAIN_WEIGHT * ends.weights), made + draws
        whole = chains.draw(wanted, whole)


def _cost(design: Design, chains: Tuned, draws: Sample, fewest: int) -> float:
    """Return that of one such draw, in values times gradients, for some `fewest` values."""
    values, form = max(design.length * len(design.sites), fewest), design.form
    cost = values * draws.statistics["n_steps"].mean()
    is_direct = screen.is_direct(design)
    if len(design.sites) > 1 or (form.p + form.q and not is_direct):
        cost *= _WITH_MORE
    elif is_direct and not chains.stand_in:
        cost *= _WITHOUT_COVARIANCE
    return float(cost / (chains.stand_in.saving if chains.stand_in else 1))
