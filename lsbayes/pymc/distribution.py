"""The likelihoods as a PyMC distribution."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import _change_dist_size
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import floatX
from pytensor.graph.basic import Variable

from lsbayes.checks import Array, whole
from lsbayes.errors import InputError
from lsbayes.kernels import MEAN
from lsbayes.laws import Gaussian, garch
from lsbayes.laws.shocks import Shocks, known
from lsbayes.likelihoods.base import Form, Likelihood, check_likelihood
from lsbayes.likelihoods.form import (
    DOMAINS,
    KINDS,
    SIGNS,
    STATIONARY,
    by_name,
    check_period,
    check_stable,
    checked_values,
    fixed_curve,
    lag_list,
    matched,
)
from lsbayes.likelihoods.functions import DEFAULT_LIKELIHOOD
from lsbayes.likelihoods.whittle import Blocks, Whittle
from lsbayes.limits import MAX_LENGTH
from lsbayes.pymc.ops import BlockWhittle, Colour, FromScores, OneStepTerms, Tensor
from lsbayes.series.record import Record, SeriesLike, as_record
from lsbayes.series.sampling import PLAIN, Sampling

type Known = ArrayLike | Tensor

_ONE_SERIES = "a LocallyStationary is one series, so make a variable for each"


class LocallyStationaryRV(SymbolicRandomVariable):
    """The values of a locally stationary series at the times when it is observed."""

    # PyMC takes logp to be summed already over any axis that is named in the output. Ours has a
    # term for each time. The curves' times are core, so nothing may treat them as independent.
    extended_signature = "[rng],(r,t),(n)->[rng],()"
    _print_name = ("LocallyStationary", "\\operatorname{LocallyStationary}")

    def __init__(
        self, *args: Any, terms: OneStepTerms, blocks: Blocks | None, **kwargs: Any
    ) -> None:
        self.terms, self.blocks = terms, blocks
        super().__init__(*args, **kwargs)

    @classmethod
    def rv_op(
        cls,
        curves: Tensor,
        seen: Tensor,
        *,
        terms: OneStepTerms,
        blocks: Blocks | None,
        size: Any = None,
        rng: Any = None,
    ) -> Tensor:
        """Build the graph that simulates the series."""
        rng = pt.random.shared_rng(seed=None) if rng is None else rng
        inner = [rng.type(), curves.type(), seen.type()]
        next_rng, scores = pt.random.normal(
            size=(terms.length,), rng=inner[0], return_next_rng=True
        )
        shocks = FromScores.of(terms.form.law, scores, inner[1][terms.form.law_rows, 0])
        draw = Colour(terms.likelihood, terms.length, terms.form)(shocks, inner[1])[inner[2]]
        op = cls(inputs=inner, outputs=[next_rng, floatX(draw)], terms=terms, blocks=blocks)
        return op(rng, curves, seen)


class LocallyStationary(pm.Continuous):
    """A locally stationary series, for use in any PyMC model.

    Its log-probability has one term for each observed time: the density of that value given those
    before it. Under `Whittle`, which has no such terms, the total is spread evenly over the times.

    Parameters
    ----------
    name : str
    d, sigma, mean, noise : float, array or tensor
        A scalar, or a vector with a value for every time, gaps included. A tensor d that can
        reach 1/2 needs ``likelihood=Kalman(start="rest")``.
    shocks : Gaussian, StudentT, SkewT or GARCH
        With a number or a scalar tensor for each parameter.
    ar, ma : list
        The same for each lag. Keeping them stable is up to their priors.
    likelihood : Kalman, Truncated or Whittle
    period : int
        As in `loglik`.
    observed : Series, array or Measured, optional
        NaN is a gap. Gaps are integrated out, not imputed: the variable holds the observed times
        only, and if it has a dimension "time" it gets "<name>_time", a subset of it. The term of
        a limit is the log probability beyond it. Predictive draws are not cut at the limits.
    shape : int, optional
        The length of a series that is not observed, unless `dims` or a curve gives it. The
        variable is one series, so it takes one dimension, and no `size`.
    """

    rv_type = LocallyStationaryRV
    rv_op = LocallyStationaryRV.rv_op

    def __new__(
        cls,
        name: str,
        *,
        observed: SeriesLike | Tensor | None = None,
        dims: str | Sequence[str] | None = None,
        **options: Any,
    ) -> Tensor:
        """Add the variable to the current model."""
        model, dim = pm.modelcontext(None), _time_dimension(dims)
        length = None if dim is None else int(model.dim_lengths[dim].eval())
        values = None if length is None else np.zeros(length)
        if observed is not None:
            given = observed.eval() if isinstance(observed, Variable) else observed
            record = _observed(given, dim, length)
            values, options["_sampling"] = record.values, record.sampling
            for kind in options.keys() & {*KINDS}:
                options[kind] = _matched(kind, options[kind], record)
            if not isinstance(observed, Variable):
                observed = values[~np.isnan(values)]
            elif np.isnan(values).any():
                raise InputError("Pass a series with gaps to observed= as an array, not a tensor.")
        if values is not None and (shape := options.get("shape")) is not None:
            if _length(shape, {}) != len(values):
                raise InputError(f"shape is {shape}, but the series has {len(values)} times.")
            del options["shape"]
        if values is not None and dim is not None and np.isnan(values).any():
            labels = np.arange(len(values)) if model.coords.get(dim) is None else model.coords[dim]
            dim = f"{name}_{dim}"
            model.add_coord(dim, pd.Index(labels)[~np.isnan(values)])
        return super().__new__(cls, name, observed=observed, dims=dim, _like=values, **options)

    @classmethod
    def dist(
        cls,
        *,
        d: Known = 0.0,
        sigma: Known = 1.0,
        ar: Iterable[Known] = (),
        ma: Iterable[Known] = (),
        mean: Known = 0.0,
        likelihood: Likelihood = DEFAULT_LIKELIHOOD,
        period: int = 1,
        noise: Known = 0.0,
        shocks: Shocks = Gaussian(),
        shape: int | tuple[int] | None = None,
        _like: Array | None = None,
        _sampling: Sampling = PLAIN,
        _cycle: int | None = None,
        **options: Any,
    ) -> Tensor:
        """Make the distribution outside a model."""
        if options.get("size") is not None and options["size"] != ():
            raise InputError(f"size is not supported: {_ONE_SERIES}. For its length, give shape=.")
        lags = {"ar": _lags("ar", ar), "ma": _lags("ma", ma)}
        given = {"mean": mean, "d": d, "sigma": sigma, "noise": noise, **lags, **known(shocks)}
        named = by_name(given)
        for name in (name for name in shocks.parameters if getattr(named[name], "ndim", 0)):
            raise InputError(f"{name} must be a scalar, not of shape {named[name].type.shape}.")
        like = np.zeros(_length(shape, named)) if _like is None else _like
        length, period = len(like), check_period(period, len(like))
        rows = [as_row(name, curve, length) for name, curve in named.items()]
        for name, group in lags.items():
            if group and not any(isinstance(c, Variable) for c in group):
                check_stable(name, np.array([np.broadcast_to(c, length) for c in group]), period)

        form = Form.of(given, period, Variable, shocks)._replace(sampling=_sampling)
        if _cycle is not None:  # a Model knows it better than a tensor shows
            form = form._replace(cycle=_cycle)
        if isinstance(mean, Variable):
            form = form._replace(mean="constant" if mean.ndim == 0 else "curve")
        likelihood = check_likelihood(likelihood, form).settled(length, form)
        blocks = Blocks(likelihood, like, form) if isinstance(likelihood, Whittle) else None
        inputs = [pt.stack(rows), pt.as_tensor(np.flatnonzero(~np.isnan(like)))]
        terms = OneStepTerms(likelihood, length, form)
        return super().dist(inputs, terms=terms, blocks=blocks, **options)


def _time_dimension(dims: str | Sequence[str] | None) -> str | None:
    if dims is None or isinstance(dims, str):
        return dims
    if len(dims) != 1:
        raise InputError(f"dims must name time alone, not {tuple(dims)}: {_ONE_SERIES}.")
    return dims[0]


def _observed(given: Any, dim: str | None, length: int | None) -> Record:
    """Return the series, once it is known to line up with the dimension."""
    values = (record := as_record(given, min_observed=1, allow_constant=True)).values
    if length not in (None, len(values)):
        raise InputError(
            f"The dimension {dim!r} has {length} times, but the series has {len(values)}, gaps "
            "included."
        )
    labelled = given.to_series() if getattr(given, "dims", None) else given
    if dim is not None and isinstance(labelled, pd.Series | pd.DataFrame):
        in_order = np.ravel(labelled.to_numpy(float, na_value=np.nan))
        if not np.array_equal(in_order, values, equal_nan=True):
            raise InputError(
                f"The series had to be sorted or filled out, and so would no longer match the "
                f"labels of {dim!r}. Put both in order, oldest first, with NaN for each gap."
            )
    return record


def _matched(kind: str, given: Any, record: Record) -> Any:
    """Line up a fixed curve, or each of a list of lags, with the series."""

    def one(curve: Any) -> Any:
        if isinstance(curve, Variable) or isinstance(fixed := fixed_curve(kind, curve), float):
            return curve
        return matched(kind, fixed, record)[: len(record)]

    return [*map(one, _lags(kind, given))] if kind in SIGNS else one(given)


def _lags(name: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, Variable) and given.ndim and given.type.shape[0] is not None:
        given = [given[k] for k in range(given.type.shape[0])]
    return lag_list(name, None if isinstance(given, Variable) else given)


def _length(shape: Any, curves: dict[str, Any]) -> int:
    if shape is not None:
        if len(sizes := np.ravel(shape)) != 1:
            raise InputError(f"shape must be a length, not {shape}: {_ONE_SERIES}.")
        return whole("shape", sizes[0], 1, MAX_LENGTH)
    for curve in curves.values():
        static = curve.type.shape if isinstance(curve, Variable) else np.shape(curve)
        if len(static) == 1 and static[0] is not None:
            return static[0]
    raise InputError("The series' length is unknown. Give observed=, dims= or shape=.")


def as_row(name: str, curve: Any, length: int) -> Tensor:
    """Check a curve, and give it a value for every time."""
    if not isinstance(curve, Variable):
        curve = pt.as_tensor(checked_values(name, curve, length))
    elif curve.type.shape not in ((), (None,), (1,), (length,)):
        raise InputError(f"{name} must be a scalar or of length {length}, not {curve.type.shape}.")
    return pt.broadcast_to(curve.astype("float64"), (length,))


@_change_dist_size.register(LocallyStationaryRV)
def _resize(*_: Any, **__: Any) -> Tensor:
    """Refuse what `pm.Mixture` and the like need to treat each time apart."""
    raise NotImplementedError(
        "A LocallyStationary is one series, whose values depend on each other, so it cannot be "
        "resized or be part of another distribution. For a mixture, put a switch in its curves."
    )


@_support_point.register(LocallyStationaryRV)
def _mean(op: LocallyStationaryRV, rv: Tensor, rng: Any, curves: Tensor, seen: Tensor) -> Tensor:
    return curves[MEAN, seen]


@_logprob.register(LocallyStationaryRV)
def _logp(op: Any, values: Any, rng: Any, curves: Tensor, seen: Tensor, **_: Any) -> Tensor:
    (value,) = values
    if op.blocks is None:
        series = pt.full((op.terms.length,), np.nan, "float64")[seen].set(value)
        terms = op.terms(series, curves)[seen]
    else:
        series = pt.zeros(op.terms.length, "float64")[seen].set(value)
        terms = pt.full(seen.shape, _whittle(op.blocks, series, curves) / seen.shape[0])
    form, domains = op.terms.form, dict(DOMAINS)
    domains |= {name: (p.low, p.high) for name, p in form.law.parameters.items()}
    if not op.terms.likelihood.from_rest:
        domains["d"] = DOMAINS["d"][0], STATIONARY
    rows = {name: curves[form.at(name)] for name in domains if name in form.names}
    in_range = [(domains[name][0] < row) & (row < domains[name][1]) for name, row in rows.items()]
    if form.clusters:
        alpha, beta = (rows.setdefault(n, curves[form.at(n)]) for n in (garch.ALPHA, garch.BETA))
        in_range.append((alpha >= 0) & (beta >= 0) & (alpha + beta < 1))
    return check_parameters(terms, *in_range, msg=f"{', '.join(rows)} in range")


def _whittle(blocks: Blocks, series: Tensor, curves: Tensor) -> Tensor:
    """Unless the mean is a curve, the periodograms are constants, which PyTensor folds away."""
    length, residual = len(blocks.seen), (series - curves[MEAN]) * blocks.seen
    pieces = blocks.tapered(series if blocks.form.mean == "constant" else residual)
    angle = np.outer(np.arange(blocks.size), np.arange(1, blocks.size // 2 + 1)) * 2 * np.pi
    power = sum((pieces @ wave(angle / blocks.size)) ** 2 for wave in (np.cos, np.sin))
    cosines = np.cos(np.pi * np.outer(np.arange(blocks.slow), np.arange(length) + 0.5) / length)
    cosines *= blocks.slow_scale / np.linalg.norm(cosines, axis=1, keepdims=True)
    slow = pt.dot(cosines, residual) ** 2 if blocks.slow else np.empty(0)
    tables = blocks.centres, blocks.table, blocks.waves
    return BlockWhittle(blocks.form.rows)(curves, power, slow, *tables)[0] + blocks.constant
