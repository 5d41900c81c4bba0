"""Whether a run should go on before it is handed over, which all the samplers ask alike."""

import numpy as np

from lsbayes.checks import Array
from lsbayes.design.design import Design
from lsbayes.posterior import watching
from lsbayes.posterior.draws import Draws

FEWEST = 2000  # draws; whoever asks for fewer wants speed
_HOPELESS = 1.3  # an R-hat that more draws will not mend
_SAFE_ESS = 800  # at which R-hat seldom passes its limit by chance
_LEAST_GROWTH = 1.5
_MOST_GROWTH = 4.0


def growth(design: Design, vectors: Array, usual_worth: float = 0.0) -> float:
    """Return how many times as long the chains of these draws should be: 1 if they will do.

    They must converge, and the median ESS in the tails must be some share of them, `usual_worth`.
    It is 1 too if nothing would help, or if there are too few draws to converge.
    """
    if (count := vectors[..., 0].size) < FEWEST:
        return 1.0
    table = watching.watched(Draws.of_vectors(design, vectors, chains=len(vectors)))
    r_hat, ess = table["r_hat"].max(skipna=False), table[["ess_bulk", "ess_tail"]].min(axis=None)
    wanted = usual_worth * count / table["ess_tail"].median()
    if r_hat > watching.MAX_R_HAT or ess < watching.MIN_ESS:
        wanted = max(wanted, _SAFE_ESS / ess, _LEAST_GROWTH)
    if wanted <= 1 or not r_hat < _HOPELESS:
        return 1.0
    return float(np.clip(wanted, _LEAST_GROWTH, _MOST_GROWTH))
