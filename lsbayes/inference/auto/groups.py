"""Setting up the stand-in of `kernels.auto.groups`."""

import numpy as np
from scipy import sparse

from lsbayes.checks import Array
from lsbayes.curves.terms import Matrix, indicators
from lsbayes.design.layout import Layout
from lsbayes.inference.target import Target
from lsbayes.kernels import MEAN, SIGMA
from lsbayes.kernels.auto import groups as kernel
from lsbayes.kernels.auto.groups import Groups
from lsbayes.kernels.curves.assembly import assemble
from lsbayes.kernels.filters.innovations import log_terms
from lsbayes.kernels.native import Callback
from lsbayes.kernels.simd import LANES
from lsbayes.posterior.censored import cut_normal
from lsbayes.series import seasons as calendar

_FEWEST_GROUPS = 32
_MOST_GROUPS = 128
_STEP = 1e-3  # for derivatives
_ONE = -1  # as in `Groups.factors`


def stand_in(target: Target, typical: Array) -> Target:
    """Return it, about some typical values of the parameters."""
    layout = target.design.shared
    maps = target.averaged(averages := _grouping(layout))
    groups = _expanded(layout, averages, assemble(typical, target.maps), assemble(typical, maps))
    return target.replaced(maps, Callback(kernel.likelihood, tuple(groups)))


def blank(target: Target) -> Target:
    """Return one that has seen no data, and so needs no filter."""
    layout = target.design.shared
    maps = target.averaged(_grouping(layout))
    centre = assemble(layout.start, maps)
    count, no_factors = centre.shape[1], np.empty((0, 2), np.int64)
    sums = np.zeros(count), 0 * centre, no_factors, np.empty((0, 0, count))
    groups = Groups(centre, *sums, 2.0, np.empty((0, 2)), layout.form.rows)
    return target.replaced(maps, Callback(kernel.likelihood, tuple(groups)))


def _grouping(layout: Layout) -> Matrix:
    """Return the matrix that averages over each group: a stretch of time, or one season of it."""
    finest = max(piece.term.size for piece in layout.pieces)
    seasons = min(layout.form.period, _MOST_GROUPS)
    wanted = min(max(_FEWEST_GROUPS, 3 * finest // 2, 4 * seasons), _MOST_GROUPS)
    count = -(-wanted // LANES) * LANES
    t, period = np.arange(layout.length), layout.form.period
    stretch = t * (count // seasons) // layout.length
    season = calendar.seasons(layout.record.axis, t, period) * seasons // period
    members = sparse.csr_array(indicators(stretch * seasons + season, count).T)
    sizes = members.sum(axis=1)
    # A group without times borrows the first, so that its curves are in range.
    empty = sparse.diags_array(1.0 * (sizes == 0)) @ indicators(np.zeros(count, int), layout.length)
    return sparse.diags_array(1 / np.maximum(sizes, 1)) @ members + empty


def _expanded(layout: Layout, averages: Matrix, curves: Array, centre: Array) -> Groups:
    """Expand about a matrix of curves, whose values in the groups are `centre`."""
    errors = _Errors(layout, curves)
    z = errors.at(curves)[0]
    terms, slopes = errors.derivatives()
    columns = np.array([z, *terms.values()])
    # A time that an empty group borrows must not count twice.
    sums = (averages > 0).astype(float)[:, errors.seen].tolil()
    sums[np.flatnonzero(averages[:, [0]].toarray()[1:, 0]) + 1] = 0
    sums = sums.tocsr()
    counts = sums.sum(axis=1)
    influence, power, summary = z, 2.0, np.empty((0, 2))
    gram = np.array([[sums @ (left * right) for left in columns] for right in columns])
    if layout.form.law.kernel:
        # Keep the first derivatives exact, and the second right on average.
        influence, summary = errors.influence(z), _summary(z)
        power = float(np.mean((z * influence - 1) ** 2))
        gram *= np.mean(influence**2)
        gram[0] = gram[:, 0] = (sums @ (columns * influence).T).T
        gram[0, 0] *= 2 / power
    mean_slopes = (sums @ slopes.T).T / np.maximum(counts, 1)
    factors = np.array([(_ONE, _ONE), *terms], np.int64)
    return Groups(
        centre, counts, mean_slopes.copy(), factors, gram, power, summary, layout.form.rows
    )


class _Errors:
    """The one-step errors at the observed times, in units of their SDs under some curves.

    Clusters are held as they are under those curves, and each limit stands at the mean beyond it.
    """

    def __init__(self, layout: Layout, curves: Array) -> None:
        self.layout, self.curves, self.seen = layout, curves, ~np.isnan(layout.y)
        self.filter, sides = layout.filter(layout.length), layout.record.sides
        mean, variance = self.filter.predict(layout.y, curves)
        sd = np.sqrt(variance)
        beyond = mean - sides * sd * cut_normal(sides * (mean - layout.y) / sd)[0]
        self.y, self.unit = np.where(sides == 0, layout.y, beyond), sd[self.seen]

    def at(self, curves: Array) -> Array:
        """Return the errors under other curves, and the logs of their SDs."""
        mean, variance = (m[self.seen] for m in self.filter.linear.predict(self.y, curves))
        return np.array([(self.y[self.seen] - mean) / self.unit, np.log(variance) / 2])

    def derivatives(self) -> tuple[dict[tuple[int, int], Array], Array]:
        """Return the errors' terms by their factors, and the slope of the log SD in each row."""
        layout, curves, base = self.layout, self.curves, self.at(self.curves)
        names, level = layout.form.names, curves[SIGMA].mean()
        moving = {*layout.estimated, "noise"} - {"mean", "sigma", *layout.law}
        raised = curves.copy()
        raised[MEAN] += level
        terms, slopes = {}, np.zeros((len(curves), len(self.unit)))
        slopes[SIGMA] = 1.0
        if "mean" in layout.estimated:  # the errors are linear in it
            terms[MEAN, _ONE] = (self.at(raised) - base)[0] / level
        for row, name in enumerate(names):
            if name not in moving:
                continue
            role, move = layout.quantities[name].role, np.zeros(curves.shape)
            room = np.minimum(curves[row] - role.low, role.high - curves[row]) / 2
            if len(layout.tied_to(name, "partials")) > 1:  # the range is not the coefficient's
                room[:] = _STEP / 10
            move[row] = _STEP / 2 * curves[row] if name == "noise" else np.minimum(_STEP, room)
            step = _STEP if name == "noise" else move[row, self.seen]
            up, down = self.at(curves + move), self.at(curves - move)
            terms[row, _ONE], slopes[row] = (up - down) / (2 * step)
            if name == "d":
                terms[row, row] = (up + down - 2 * base)[0] / (2 * step**2)
            if "mean" in layout.estimated:
                both = (self.at(raised + move) - self.at(raised - move))[0] / (2 * step)
                terms[MEAN, row] = (both - terms[row, _ONE]) / level
        return terms, slopes

    def influence(self, z: Array) -> Array:
        """Return minus the slope of the shocks' log density."""
        moments = np.array([np.zeros(len(z)), np.ones(len(z))])
        low, high = (
            log_terms(z + h, moments, self.curves, self.filter.rows) for h in (-_STEP, _STEP)
        )
        return (low - high) / (2 * _STEP)


def _summary(z: Array) -> Array:
    """Stand for values by pairs with the mean and SD of a stratum. Strata shrink in the tails."""
    ends = np.cumsum(np.minimum(2 ** np.arange(1, 20), len(z) // 6 + 1))
    ends = ends[ends < len(z) / 2]
    strata = np.split(np.sort(z), np.r_[ends, len(z) - ends[::-1]])
    pairs = [(s.mean() + side * s.std(), len(s) / 2) for s in strata for side in (-1, 1)]
    return np.array(sorted(pairs, key=lambda pair: pair[1]))  # `score` is quick on equal weights
