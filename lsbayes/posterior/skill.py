"""How well some models forecast a record several steps ahead, and the weights that follow."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from lsbayes.posterior.following import free_parts
from lsbayes.posterior.site import SiteDraws
from lsbayes.series import Record

# A loss that is higher by this share divides a weight by e. Decades of scores are about as unsure.
TOLERANCE = 0.04
_ORIGINS = 100  # the most
_SPACING = 0.25  # of the horizon: closer origins would tell nothing new
_WORST = 1e150  # in place of a loss that is not finite
_LEVELS = (np.arange(40) + 0.5) / 40


class Skill(NamedTuple):
    """Each model's mean CRPS up to `horizon` steps ahead, on values that it had not seen."""

    horizon: int
    scored: int  # the number of those
    losses: Mapping[Hashable, float]

    @property
    def weights(self) -> dict[Hashable, float]:
        """Models that forecast nearly as well share the weight, since a mixture beats each."""
        logs = np.log(np.maximum([*self.losses.values()], np.finfo(float).tiny))
        return dict(zip(self.losses, special.softmax(-logs / TOLERANCE).tolist(), strict=True))

    def joined(self, later: "Skill") -> "Skill":
        """Add the scores of more values."""
        count = self.scored + later.scored
        losses = {
            label: (self.scored * loss + later.scored * later.losses[label]) / count
            for label, loss in self.losses.items()
        }
        return Skill(self.horizon, count, losses)


def measured(members: Mapping[Hashable, SiteDraws], record: Record, horizon: int) -> Skill:
    """Score a few draws of each model on the values of a record that follow the fitted ones."""
    first = next(iter(members.values())).layout.length
    count = int(np.isfinite(record.values[first:]).sum())
    losses = {
        label: _loss(own, record, horizon) if count else 0.0 for label, own in members.items()
    }
    return Skill(horizon, count, losses)


@np.errstate(all="ignore")
def _loss(draws: SiteDraws, record: Record, horizon: int) -> float:
    """Return the mean CRPS, from the filter's means and variances and the shape of the shocks."""
    layout, length = draws.layout, len(record)
    z, (low, high) = layout.transformed(record), record.sampling.in_force(record.values)
    each = list(draws.each(length, hold=bool(free_parts(layout))))
    law, scores = layout.form.law, special.ndtri(_LEVELS)
    shocks = [
        law.from_scores(scores, *(v[k] for v in draws.law.values())) for k in range(len(each))
    ]
    filter_, losses = layout.filter(length, record.sampling), []
    spacing = max(1, _SPACING * horizon, (length - layout.length) / _ORIGINS)
    for origin in np.arange(layout.length, length, spacing).astype(int):
        ahead, past = (
            slice(origin, origin + horizon),
            np.where(np.arange(length) < origin, z, np.nan),
        )
        moments = [np.array(filter_.predict(past, curves))[:, ahead] for curves in each]
        quantiles = [m + np.sqrt(v) * e[:, None] for (m, v), e in zip(moments, shocks, strict=True)]
        values = np.quantile(
            layout.transform.invert(np.vstack(quantiles)), _LEVELS, 0, method="hazen"
        )
        errors = record.values[ahead] - np.clip(values, low[ahead], high[ahead])
        pinball = 2 * (errors * (_LEVELS[:, None] - (errors < 0))).mean(axis=0)
        losses += [*pinball[np.isfinite(record.values[ahead])]]
    return float(np.fmin(np.mean(losses), _WORST))
