"""A paragraph for the methods of a paper: what was fitted, how, and how well that went."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lsbayes import __version__
from lsbayes.curves import GP, Product, RandomWalk, Smooth, shapes
from lsbayes.design import words
from lsbayes.design.design import Design
from lsbayes.design.layout import Layout
from lsbayes.diagnostics.misfit import Report
from lsbayes.laws import GARCH, Gaussian, SkewT, StudentT
from lsbayes.likelihoods import Kalman, Truncated, Whittle
from lsbayes.posterior.skill import TOLERANCE, Skill
from lsbayes.series import Record
from lsbayes.series.naming import Naming, dated
from lsbayes.values import brief
from lsbayes.wording import listed, share

# Each is listed if the text has its key.
REFERENCES = {
    "Bollerslev, 1986": "Bollerslev, T. (1986). Generalized autoregressive conditional "
    "heteroskedasticity. Journal of Econometrics 31(3), 307-327.",
    "Box and Cox, 1964": "Box, G. E. P. and Cox, D. R. (1964). An analysis of transformations. "
    "Journal of the Royal Statistical Society B 26(2), 211-252.",
    "Dahlhaus, 1997": "Dahlhaus, R. (1997). Fitting time series models to nonstationary processes. "
    "The Annals of Statistics 25(1), 1-37.",
    "Duane et al., 1987": "Duane, S., Kennedy, A. D., Pendleton, B. J. and Roweth, D. (1987). "
    "Hybrid Monte Carlo. Physics Letters B 195(2), 216-222.",
    "Hansen, 1994": "Hansen, B. E. (1994). Autoregressive conditional density estimation. "
    "International Economic Review 35(3), 705-730.",
    "Hoeting et al., 1999": "Hoeting, J. A., Madigan, D., Raftery, A. E. and Volinsky, C. T. "
    "(1999). Bayesian model averaging: a tutorial. Statistical Science 14(4), 382-417.",
    "Hoffman and Gelman, 2014": "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler. "
    "Journal of Machine Learning Research 15, 1593-1623.",
    "Kitagawa and Gersch, 1996": "Kitagawa, G. and Gersch, W. (1996). Smoothness Priors Analysis "
    "of Time Series. Springer.",
    "Lang and Brezger, 2004": "Lang, S. and Brezger, A. (2004). Bayesian P-splines. Journal of "
    "Computational and Graphical Statistics 13(1), 183-212.",
    "Meng and Wong, 1996": "Meng, X.-L. and Wong, W. H. (1996). Simulating ratios of normalizing "
    "constants via a simple identity. Statistica Sinica 6(4), 831-860.",
    "Minka, 2001": "Minka, T. (2001). Expectation propagation for approximate Bayesian inference. "
    "Proceedings of UAI 17, 362-369.",
    "Palma et al., 2013": "Palma, W., Olea, R. and Ferreira, G. (2013). Estimation and forecasting "
    "of locally stationary processes. Journal of Forecasting 32(1), 86-96.",
    "Riutort-Mayol et al., 2023": "Riutort-Mayol, G., Bürkner, P.-C., Andersen, M. R., Solin, A. "
    "and Vehtari, A. (2023). Practical Hilbert space approximate Bayesian Gaussian processes for "
    "probabilistic programming. Statistics and Computing 33, 17.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, "
    "P.-C. (2021). Rank-normalization, folding, and localization: an improved R-hat. Bayesian "
    "Analysis 16(2), 667-718.",
}
_CITED = {
    Smooth: "Lang and Brezger, 2004",
    RandomWalk: "Kitagawa and Gersch, 1996",
    GP: "Riutort-Mayol et al., 2023",
}
_LAWS = {
    Gaussian: "Gaussian",
    StudentT: "Student t with df degrees of freedom",
    SkewT: "skewed t with df degrees of freedom (Hansen, 1994)",
}
_NUTS = "the No-U-Turn sampler (Hoffman and Gelman, 2014)"
_HMC = "Hamiltonian Monte Carlo (Duane et al., 1987)"
_SAMPLERS = {
    "nutpie": f"{_NUTS}, as in nutpie",
    "pymc": f"{_NUTS}, as in PyMC",
    "hmc": _HMC,
    "stand-in": f"{_HMC} on an approximation, with a Metropolis correction to the exact posterior",
    "gibbs": f"{_NUTS}, in turn with Metropolis-Hastings moves of the jumps",
}
_STABLE = {
    "partials": "The {} curves are partial autocorrelations, which keeps them stable.",
    "rejection": "The priors were cut to {} terms that are stable.",
}


def with_references(text: str) -> str:
    """Add a line for each work that a text cites."""
    return "\n".join([text, "", *(entry for key, entry in REFERENCES.items() if key in text)])


def of_model(design: Design, priors: bool) -> str:
    """Describe the data, the equations, the curves and the likelihood."""
    layout = design.shared
    sentences = [*_of_data(design), *_of_equations(design), *_of_curves(layout)]
    sentences += _of_pooling(design) if design.is_panel else []
    sentences += _of_priors(design) if priors else []
    return " ".join([*sentences, _of_likelihood(layout)])


def of_sampling(attrs: Mapping[Any, Any], mixing: pd.DataFrame, diverging: Any) -> str:
    """Describe the sampler and its diagnostics."""
    sampler, (chains, draws) = str(attrs.get("sampler", "nutpie")), diverging.shape
    settings = [
        f"{name} = {attrs[name]}" for name in ("tune", "target_accept", "seed") if name in attrs
    ]
    thin = float(attrs.get("thin", 1))
    thinned = f", thinned from chains {thin:.2g} times as long" if thin > 1 else ""
    if "reweighted" in attrs:
        thinned += ", carried over to the latest values by importance resampling"
    how = _SAMPLERS.get(sampler, sampler)
    return (
        f"The posterior was sampled with lsbayes {__version__}, by {how}: "
        f"{chains} chain(s) of {draws:,} draws{thinned} ({', '.join(settings)}). The largest "
        f"R-hat was {mixing['r_hat'].max():.3f}, the smallest effective sample size "
        f"{mixing['ess_bulk'].min():,.0f} in the bulk and {mixing['ess_tail'].min():,.0f} in the "
        f"tails (Vehtari et al., 2021), and {diverging.sum()} step(s) diverged."
    )


def of_maximum(loglik: float) -> str:
    """Describe an estimate."""
    return (
        f"The likelihood was maximised with lsbayes {__version__}, and its log was {loglik:.2f}. "
        "Intervals come from the inverse of the observed information."
    )


def of_checks(converged: bool, report: Report) -> str:
    """Say what speaks for the fit, or against it."""
    names = listed(list(dict.fromkeys(check.name for _, check in report.rows)))
    failed = listed(list(dict.fromkeys(report.failed)))
    outcome = f"failed those of {failed}" if failed else "passed them all"
    text = f"The one-step errors were checked for {names}, and the model {outcome}."
    return text if converged else f"The fit did not converge. {text}"


def of_average(
    weights: pd.Series, each: Sequence[str], given: bool, notes: Sequence[str], skill: Skill | None
) -> str:
    """Describe an average, and then each of its members."""
    how = (
        "with weights that were given"
        if given
        else "weighted by their marginal likelihoods, from bridge sampling (Meng and Wong, 1996)"
    )
    if skill:
        how = f"weighted by CRPS^-{1 / TOLERANCE:.0f}, from forecasts of {skill.scored:,} values"
    first = f"The results are an average over {len(each)} model(s) (Hoeting et al., 1999), {how}."
    members = (
        f"Model {at} ({label}) has {share(weight)} of the weight. {text}"
        for at, ((label, weight), text) in enumerate(zip(weights.items(), each, strict=True), 1)
    )
    return "\n\n".join([" ".join([first, *notes]), *members])


def _of_data(design: Design) -> Iterator[str]:
    records: list[Record] = list(design.records.values())
    count = sum(int(np.isfinite(record.values).sum()) for record in records)
    missing = sum(int(record.sampling.ends(len(record)).sum()) for record in records) - count
    name, when = Naming.of(records[0]).name, dated(design.axis, 0, design.length - 1)
    what = f" at {len(records)} sites" if design.is_panel else f" of {name}" if name else ""
    gaps = f", with {missing:,} missing" if missing else ""
    yield f"We analysed {count:,} values{what} from {when}{gaps}."
    if limits := sum(np.count_nonzero(record.sides) for record in records):
        yield (
            f"Of these, {limits:,} were only limits, which enter by the probability of lying "
            "beyond them, with the filter's moments matched (Minka, 2001)."
        )
    if any(record.sampling.has_spans for record in records):
        yield "Each value was taken as the mean of the process over its own span of time."


def _of_equations(design: Design) -> Iterator[str]:
    layout, model = design.shared, design.model
    form, power = layout.form, design.sites[0].transform.power
    y = "y[t]" if power is None else "log y[t]"
    y = f"(y[t]^{power:g} - 1)/{power:g} (Box and Cox, 1964)" if power else y
    noise = " + noise(u) v[t]" if form.noise else ""
    x = [f"ar{k}(u) x[t-{k}]" for k in range(1, form.p + 1)]
    x += ["w[t]", *(f"ma{k}(u) w[t-{k}]" for k in range(1, form.q + 1))]
    process = f"x[t] = {' + '.join(x)} and {_of_shocks(layout)}"
    if not layout.groups:
        process = _of_shocks(layout).replace("w[t]", "x[t]").replace("w = 0", "x = 0")
    yield (
        "The model is locally stationary (Dahlhaus, 1997), in the rescaled time "
        f"u = t/{design.length}: {y} = mean(u) + x[t]{noise}, where {process}."
    )
    law = model.shocks.conditional
    errors = f"The standardised one-step errors z are {_LAWS.get(type(law), repr(law))}"
    if isinstance(model.shocks, GARCH):
        errors += (
            ", in clusters of variance h[t] = 1 - alpha - beta + alpha z[t-1]^2 + beta h[t-1], "
            "with alpha + beta < 1 (Bollerslev, 1986)"
        )
    yield f"The shocks e{' and v' if form.noise else ''} have mean 0 and variance 1. {errors}."


def _of_shocks(layout: Layout) -> str:
    if not layout.form.memory:
        return "w[t] = sigma(u) e[t]"
    if layout.likelihood.from_rest:
        return "(1 - B)^d(u) w[t] = sigma(u) e[t], with B the lag operator and w = 0 before t = 1"
    if getattr(layout.likelihood, "scale", None) == "shocks":
        return "w[t] = (1 - B)^-d(u) (sigma e)[t], with B the lag operator"
    return "w[t] = sigma(u) (1 - B)^-d(u) e[t], with B the lag operator"


def _of_curves(layout: Layout) -> Iterator[str]:
    for name, (role, curve) in layout.quantities.items():
        if not shapes(curve):
            if np.any(curve) or name == "mean":
                yield f"We fixed {name} at {brief(curve)}."
            continue
        if name in layout.law:
            continue
        parts = []
        for part in shapes(curve):
            drift = part.drift if isinstance(part, Product) else part
            cited = [f" ({key})" for kind, key in _CITED.items() if isinstance(drift, kind)]
            parts.append(words.makeup(part, layout.length) + "".join(cited))
        link, within = role.link, ""
        centred = f"({name}(u) - {link.middle:g})" if link.middle else f"{name}(u)"
        forms = {"log": f"log {name}(u)", "tanh": f"artanh({centred}/{link.width:g})"}
        linked = forms.get(link.name, f"{name}(u)")
        if link.name == "identity" and math.isfinite(role.low):
            within = f", kept within ({role.low:g}, {role.high:g})"
        yield f"The curve {linked} is {'; plus '.join(parts)}{within}."
    for group in layout.constrained(*_STABLE):
        yield _STABLE[group.constraint].format(group.kind.upper())


def _of_pooling(design: Design) -> Iterator[str]:
    for kind, how in design.panel.pooling:
        departures = (
            ", each with a Gaussian departure whose SD is a spread" if how == "partial" else ""
        )
        yield f"The sites share one curve for {kind}{departures}."
    if design.correlation:
        yield (
            "Their errors are correlated at equal times, by a matrix of rank "
            f"{design.correlation.rank} in partial correlations p, with a prior on (p + 1)/2."
        )


def _of_priors(design: Design) -> Iterator[str]:
    priors = []
    for name, parameter in design.parameters.items():
        if parameter.prior is None:
            continue
        site, local = design.owners.get(name, (0, name))
        where = f" at {design.names[site]}" if design.is_panel and name in design.owners else ""
        standard, low, high = parameter.prior.standard(), parameter.low, parameter.high
        cut = np.any(low > standard.low) or np.any(high < standard.high)
        limits = f" cut to ({np.min(low):g}, {np.max(high):g})" if cut else ""
        priors.append(f"{local}{where} ~ {parameter.prior}{limits}")
    for jumping in design.shared.jumping.values():
        priors.append(
            f"each jump in {jumping.quantity} ~ Normal(mu=0, sigma={jumping.term.sd:.4g})"
        )
    yield f"The priors were {'; '.join(priors)}."
    if any(piece.term.name == "effect" for piece in design.pieces):
        yield (
            "Unless it was given, the prior of an effect is on orthonormal combinations of the "
            "centred columns."
        )
    yield "Any that were left at their defaults follow the mean and the SD of the data."
    for name, quantity in design.shared.quantities.items():
        for part, role in quantity.parts():
            if part.is_penalised and not part.cycle_steps:
                yield from words.of_range(part, role, name, "these priors")


def _of_likelihood(layout: Layout) -> str:
    likelihood = layout.likelihood
    if isinstance(likelihood, Whittle):
        return f"The likelihood was Whittle's, in blocks (Dahlhaus, 1997): {likelihood!r}."
    if isinstance(likelihood, Truncated):
        return (
            "The likelihood came from a Kalman filter, with the moving-average weights cut after "
            f"lag {likelihood.m} (Palma et al., 2013)."
        )
    if not isinstance(likelihood, Kalman):
        return f"The likelihood was {likelihood!r}."
    start = "rest" if likelihood.from_rest else "equilibrium"
    tail = f", in which states that decay carry the memory over {likelihood.span:,} steps"
    return (
        f"The likelihood came from a Kalman filter (Palma et al., 2013) that starts from {start}"
        f"{tail if layout.form.memory else ''}."
    )
