"""Random curves and gap patterns, and the dense covariance that each likelihood should match."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import lsbayes as lsb
from lsbayes.likelihoods.form import checked_curves
from tests import dense_reference as dense


class Case(NamedTuple):
    y: np.ndarray
    curves: dict

    def stacked(self, period=1):
        return checked_curves(len(self.y), period=period, **self.curves)

    def covariance(self, likelihood, **options):
        d, sigma, ar, ma = (self.curves[name] for name in ("d", "sigma", "ar", "ma"))
        if isinstance(likelihood, lsb.Truncated):
            return dense.truncated_covariance(d, sigma, likelihood.m, ar, ma)
        return dense.recursive_covariance(d, sigma, ar, ma, **options)

    @property
    def residual(self):
        return self.y - self.curves["mean"]


def make_case(seed, length=60, p=0, q=0, memory=True, missing=0.2):
    rng = np.random.default_rng(seed)
    u = np.arange(1, length + 1) / length

    def wave(size):
        return size * np.cos(rng.uniform(0, 8) * u + rng.uniform(0, 2 * np.pi))

    curves = {
        "mean": wave(2.0),
        "d": wave(0.45 * memory),
        "sigma": np.exp(wave(0.7)),
        "ar": [wave(0.85 / p) for _ in range(p)],
        "ma": [wave(0.85 / q) for _ in range(q)],
    }
    y = lsb.simulate(length, **curves, seed=seed)
    gaps = rng.uniform(size=length) < missing
    start = rng.integers(length)
    gaps[start : start + int(missing * length)] = True
    gaps[rng.integers(length)] = False
    return Case(np.where(gaps, np.nan, y), curves)


def cases(memory=None, lengths=(2, 70), missing=(0.0, 0.1, 0.5)):
    return st.builds(
        make_case,
        seed=st.integers(0, 10**6),
        length=st.integers(*lengths),
        p=st.integers(0, 3),
        q=st.integers(0, 2),
        memory=st.booleans() if memory is None else st.just(memory),
        missing=st.sampled_from(missing),
    )


def implied_covariance(likelihood, curves, form):
    """The covariance of the filter's own model, from its response to each shock."""
    length = curves.shape[1]
    filter_ = likelihood.make_filter(length, form)
    centred = np.vstack([np.zeros(length), curves[1:]])
    root = np.array([filter_.extend(np.empty(0), centred, shock) for shock in np.eye(length)])
    return root.T @ root
