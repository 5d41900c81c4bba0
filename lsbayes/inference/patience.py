"""Whether a run should go on before it is handed over, which all the samplers ask alike."""

import math
from collections.abc import Mapping
from typing import Any

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.errors import ConvergenceWarning, Problem
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws
from lsbayes.text import option

FEWEST = 2000  # draws; whoever asks for fewer wants speed
GAVE_UP = "gave_up"  # this and the next two are attributes of a posterior
BAND_ERROR = "band_error"
VAGUEST_BAND = "vaguest_band"
_USUAL_DRAWS = 4000
_VAGUE = 0.075  # SDs of error in the end of a band, which may then be out by 0.15
_HOPELESS = 1.3  # an R-hat that more draws will not mend
_OUT_OF_REACH = 0.5  # of the ESS that is needed, at the longest run
_SAFE_ESS = 600  # at which R-hat seldom passes its limit by chance
_LEAST_GROWTH = 1.5
_MOST_GROWTH = 2.5
_WORTHWHILE = 1.25  # the least growth that sharpens a band


def is_hurried(draws: int, share: float) -> bool:
    """Tell whether a run of so many draws in all, for some `Settings.share`, must not go on."""
    return draws < FEWEST * share or not share


def wanted(
    design: Design, kept: Array, made: int, most: int, usual_worth: float = 0.0, share: float = 1.0
) -> int:
    """Return how many draws each chain should make in all, given those `kept` of the `made`.

    They must converge, and the median ESS in the tails must be some share of them, `usual_worth`.
    No more are wanted if nothing would help, or past `most` times those that are kept. A run that
    stands for a `share` of the posterior needs less ESS: by the root of it, since a light peak can
    still set the end of a band.
    """
    if is_hurried(count := kept[..., 0].size, share):
        return made
    table = watching.watched(Draws.of_vectors(design, kept, chains=len(kept)))
    r_hat = 1 + (table["r_hat"].max(skipna=False) - 1) * share**0.5
    ess = table[["ess_bulk", "ess_tail"]].min(axis=None) / share**0.5
    growth = usual_worth * count / table["ess_tail"].median()
    if r_hat > watching.MAX_R_HAT or ess < watching.MIN_ESS:
        growth = max(growth, _SAFE_ESS / ess, _LEAST_GROWTH)
    # A first run may owe a low ESS to one excursion. A longer one that has it will not recover.
    at_best = ess * most * kept.shape[1] / made
    if made > kept.shape[1] and at_best < _OUT_OF_REACH * watching.MIN_ESS:
        return made
    if growth <= 1 or not r_hat < _HOPELESS:
        return made
    return min(
        math.ceil(made * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)), most * kept.shape[1]
    )


def for_bands(error: float, allowed: float, kept: int, made: int, most: int) -> int:
    """Return how many draws of each chain would make the ends of the bands sharp, up to `most`.

    `error` is that of the worst end after the `made`, and `kept` counts the draws of all chains.
    The `allowed` error is for the usual number of those.
    """
    growth = (error / allowed) ** 2 * kept / _USUAL_DRAWS
    if not growth > 1 or most < _WORTHWHILE * made:
        return made
    return min(math.ceil(made * max(growth, _WORTHWHILE)), most)


def vagueness(error: float, curve: str) -> dict[str, Any]:
    """Return the attributes that tell which band is the least sharp, and its error."""
    return {BAND_ERROR: error, VAGUEST_BAND: curve}


def problems(attrs: Mapping[Any, Any], draws: int) -> list[Problem]:
    """Tell of a run that ended before it was good enough. Less is expected of few `draws`."""
    if attrs.get(GAVE_UP):
        text = (
            "The sampler gave up early, and the draws are not the posterior: it could move only "
            "in tiny steps. The usual cause is a run of identical values, over which "
            "a varying sigma falls to nothing. Make them NaN if they fill a gap, or give them as "
            "a limit if they are one. Otherwise simplify the model."
        )
        return [Problem(text, ConvergenceWarning, "gave up")]
    if (error := attrs.get(BAND_ERROR, 0)) > _VAGUE * max(_USUAL_DRAWS / draws, 1) ** 0.5:
        text = (
            f"The posterior of {attrs[VAGUEST_BAND]} has a long tail, so chance has moved an end "
            f"of its 95% band by about {error:.1f} SD. If that end matters, raise "
        )
        return [Problem(text + option("draws") + ".", None, "vague band")]
    return []
