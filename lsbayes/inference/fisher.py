"""The Fisher matrix of a locally stationary process (Dahlhaus 2000; Palma and Olea 2010).

Γ = (1/4π) ∫∫ ∇log f(u, λ) ∇log f(u, λ)' dλ du,    over λ in (-π, π) and u in (0, 1).
"""

import numpy as np
from scipy.special import roots_legendre

from lsbayes.checks import Array
from lsbayes.design.parameters import design_matrix
from lsbayes.inference.mle import Surface
from lsbayes.likelihoods.form import SIGNS, Form

_NODES = 512
_TIMES = 2048
_SINGULAR = 1e-9


def local_information(curves: Array, form: Form) -> Array:
    """Return the integrand in u, as (times, rows, rows). The mean's row and column are 0."""
    nodes, weights = roots_legendre(_NODES)
    s = (nodes + 1) / 2
    frequency, weights = np.pi * s**3, 0.75 * s**2 * weights  # the cube tames log λ at 0
    integrand = np.empty((curves.shape[1], len(curves), len(curves)))
    groups = [(form.at(kind), sign) for kind, sign in SIGNS.items()]
    sigma = form.at("sigma")
    waves = np.exp(1j * np.outer(np.arange(1, len(curves)), frequency))
    slopes = np.zeros((len(curves), _NODES))
    slopes[form.at("d")] = -2 * np.log(2 * np.sin(frequency / 2))
    for out, local in zip(integrand, curves.T, strict=True):
        slopes[sigma] = 2 / local[sigma]
        for rows, sign in groups:
            powers = waves[: rows.stop - rows.start]
            slopes[rows] = 2 * (powers / (1 - sign * local[rows] @ powers)).real
        out[:] = (slopes * weights) @ slopes.T
    return integrand


def asymptotic_sd(surface: Surface, curves: Array, report: Array) -> Array:
    """Return the SD of `report` @ parameters from Γ at the observed times, or else NaN."""
    layout = surface.design.shared
    bases = {name: design_matrix(layout.pieces_of(name), layout.times) for name in layout.estimated}
    seen = np.flatnonzero(~np.isnan(layout.y))
    times = seen[:: -(-len(seen) // _TIMES)]
    rows = np.hstack([[layout.form.at(n)] * basis.shape[1] for n, basis in bases.items()])
    covered, sd = rows != layout.form.at("mean"), np.full(len(rows), np.nan)
    if (
        covered.any()
        and layout.form.gaussian
        and not layout.form.noise
        and not layout.form.sampling.table.size
        and all(group.period == 1 for group in layout.groups)
    ):
        local = local_information(curves[:, times], layout.form)
        basis, block = np.hstack([b[times] for b in bases.values()]), np.ix_(covered, covered)
        weighted = [(local[:, row, rows] * basis).T @ basis[:, k] for k, row in enumerate(rows)]
        units = surface.units[block]
        total = units.T @ np.array(weighted)[block] @ units * len(seen) / len(times)
        if np.linalg.eigvalsh(total)[0] > _SINGULAR:
            report = report[block] @ units
            sd[covered] = np.sqrt(np.diag(report @ np.linalg.inv(total) @ report.T))
    return sd
