"""The truncated model as other tools would filter it."""

import numpy as np


def moving_average_weights(d, sigma, m):
    lags = np.arange(1, m + 1)
    return (
        sigma[:, None] * np.c_[np.ones(len(d)), np.cumprod((lags - 1 + d[:, None]) / lags, axis=1)]
    )


def statsmodels_loglik(y, d, sigma, m):
    """Return a function that makes one value-only pass of statsmodels' Kalman filter."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    model = KalmanFilter(k_endog=1, k_states=m + 1, k_posdef=1)
    model.bind(y.copy())
    model["design"] = moving_average_weights(d, sigma, m).T[None]
    model["transition"] = np.eye(m + 1, k=-1)
    model["selection"] = np.eye(m + 1, 1)
    model["state_cov"] = np.eye(1)
    model.initialize_known(np.zeros(m + 1), np.eye(m + 1))
    return model.loglike


def scan_loglik(y, d, sigma, m):
    """Return a function that gives the value and its gradient by `pytensor.scan`."""
    import pytensor
    import pytensor.tensor as pt

    def step(value, row, mean, cov):
        spread = cov @ row
        variance, error = row @ spread, value - row @ mean
        mean, cov = mean + spread * error / variance, cov - pt.outer(spread, spread) / variance
        # The transition is a shift, so it needs no matrix product.
        mean = pt.concatenate([pt.zeros(1), mean[:-1]])
        cov = pt.eye(m + 1)[1:, 1:].set(cov[:-1, :-1])
        return mean, cov, -0.5 * (pt.log(2 * np.pi * variance) + error**2 / variance)

    curves, lags = (pt.dvector("d"), pt.dvector("sigma")), np.arange(1.0, m + 1)
    weights = pt.cumprod((lags - 1 + curves[0][:, None]) / lags, axis=1)
    rows = curves[1][:, None] * pt.concatenate([pt.ones((len(y), 1)), weights], axis=1)
    first = [pt.zeros(m + 1), pt.eye(m + 1), None]
    total = pytensor.scan(step, [pt.as_tensor(y), rows], first, return_updates=False)[2].sum()
    compiled = pytensor.function(curves, [total, *pt.grad(total, curves)])
    return lambda: compiled(d, sigma)
