"""Whether a run should go on before it is handed over, which all the samplers ask alike."""

import math

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws

FEWEST = 2000  # draws; whoever asks for fewer wants speed
_HOPELESS = 1.3  # an R-hat that more draws will not mend
_SAFE_ESS = 800  # at which R-hat seldom passes its limit by chance
_LEAST_GROWTH = 1.5
_MOST_GROWTH = 2.5


def wanted(design: Design, kept: Array, made: int, most: int, usual_worth: float = 0.0) -> int:
    """Return how many draws each chain should make in all, given those `kept` of the `made`.

    They must converge, and the median ESS in the tails must be some share of them, `usual_worth`.
    No more are wanted if nothing would help, or past `most` times those that are kept.
    """
    if (count := kept[..., 0].size) < FEWEST:
        return made
    table = watching.watched(Draws.of_vectors(design, kept, chains=len(kept)))
    r_hat, ess = table["r_hat"].max(skipna=False), table[["ess_bulk", "ess_tail"]].min(axis=None)
    growth = usual_worth * count / table["ess_tail"].median()
    if r_hat > watching.MAX_R_HAT or ess < watching.MIN_ESS:
        growth = max(growth, _SAFE_ESS / ess, _LEAST_GROWTH)
    if growth <= 1 or not r_hat < _HOPELESS:
        return made
    return min(
        math.ceil(made * min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)), most * kept.shape[1]
    )
