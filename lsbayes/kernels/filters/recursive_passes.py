"""The three passes of the filter behind `Kalman`, and of its adjoint.

Before time t the state s holds the tail's states z, the last p values of x and the last q of w. The
past values sit in two rings, where the newest overwrites the oldest, so nothing shifts. Then

    w = b's + sigma e,    x = h's + sigma e,    z <- D (z + E e),

where b holds the tail's loadings, h is b with the AR and MA coefficients added, D is the diagonal
of poles and E marks the states that shocks feed. With m and P the state's mean and covariance, and
G and C its covariances with x and w once the rings are written,

    F = h'Ph + sigma^2,    m <- D (m + G v/F),    P <- D (P + EE' - GG'/F) D.

From rest, w takes the place of E e: once it is in its ring, s <- A s adds it to all of z.

The adjoint of h is P a + (a multiple of m), for a vector a that the backward pass finds without P.
So P is never stored: a third pass rebuilds it from the stored G, and memory is T n, not T n^2.
"""

from typing import NamedTuple

from lsbayes.checks import Array
from lsbayes.kernels.filters import innovations as column
from lsbayes.kernels.filters.innovations import observe, observe_adjoint
from lsbayes.kernels.simd import (
    LANES,
    combine,
    dot,
    inline,
    load,
    mix,
    multiply,
    set_cross,
    splat,
    store,
)


class System(NamedTuple):
    """The model at every step, and what the forward pass keeps of each."""

    tail: int
    p: int
    q: int  # at least 1 from rest
    lags: int  # the number of AR and MA coefficients
    rest: bool
    decay: Array  # D
    fed: Array  # E
    in_tail: Array  # 1 on the tail's states, so that b = h * in_tail
    constant: Array  # 1 on the tail's constant states
    decays: Array  # DD'
    refill: Array  # DEE'D
    rows: Array  # h
    sigma: Array
    with_x: Array  # G
    with_w: Array  # C, kept only if q > 0
    steps: Array
    scratch: Array


@inline
def _slots(system: System, s: int) -> tuple[int, int]:
    """Find where step `s` writes x and w."""
    x_slot = system.tail + s % system.p if system.p else 0
    w_slot = system.tail + system.p + s % system.q if system.q else 0
    return x_slot, w_slot


@inline
def _advance(system: System, s: int, mean: Array, cov: Array, probe: Array, out: Array) -> None:
    """Move the state on by one step, and in the same sweep set out = P probe."""
    step, with_x = system.steps[s], system.with_x[s]
    x_slot, w_slot = _slots(system, s)
    if system.q:
        multiply(out, system.rows[s], system.in_tail)
        mean[w_slot] = dot(out, mean)
        set_cross(cov, w_slot, 1.0, system.with_w[s])
    if system.rest:  # m <- A m and P <- A P A'
        mix(mean, 1.0, mean, mean[w_slot], system.in_tail)
        for i in range(system.tail):
            mix(cov[i], 1.0, cov[i], 1.0, cov[w_slot])
        for i in range(len(cov)):
            mix(cov[i], 1.0, cov[i], cov[i, w_slot], system.in_tail)
    if system.p:
        mean[x_slot] = step[column.PREDICTION]
        set_cross(cov, x_slot, 1.0, with_x)
    precision, innovation = step[column.PRECISION], step[column.INNOVATION]
    states, width = cov.shape
    for at in range(0, width, LANES):
        gain = precision * load(with_x, at)
        store(mean, at, (load(mean, at) + innovation * gain) * load(system.decay, at))
        product = splat(0.0)
        for i in range(states):
            k = i * width + at
            row = (load(cov, k) - with_x[i] * gain) * load(system.decays, k)
            row = row + load(system.refill, k)
            store(cov, k, row)
            product = product + probe[i] * row
        store(out, at, product)


@inline
def forward(system: System, stop: int, mean: Array, cov: Array) -> None:
    """Filter the steps before `stop`, starting from the given state."""
    spread, b = system.scratch[0], system.scratch[1]
    combine(spread, cov, system.rows[0])
    for s in range(stop):
        h, sigma, with_x = system.rows[s], system.sigma[s], system.with_x[s]
        x_slot, w_slot = _slots(system, s)
        variance = dot(h, spread) + sigma**2
        observe(system.steps[s], dot(h, mean), variance)
        mix(with_x, 1.0, spread, sigma, system.fed)
        if system.p:
            with_x[x_slot] = variance
        if system.q:
            with_w = system.with_w[s]
            multiply(b, h, system.in_tail)
            combine(with_w, cov, b)
            w_variance = dot(b, with_w) + sigma**2
            mix(with_w, 1.0, with_w, sigma, system.fed)
            with_w[w_slot] = w_variance
            with_x[w_slot] = dot(b, spread) + sigma**2
            if system.p:
                with_w[x_slot] = with_x[w_slot]
        if system.rest:
            mix(with_x, 1.0, with_x, with_x[w_slot], system.in_tail)
        _advance(system, s, mean, cov, system.rows[s + 1], spread)


class Adjoints(NamedTuple):
    """What the backward pass finds at every step."""

    of_h: Array  # first the vector a; after `replay`, the adjoint of h
    of_b: Array  # the same for b, kept only if q > 0
    of_x_mean: Array
    of_w_mean: Array
    of_sigma: Array  # apart from sigma's part in h and b
    of_value: Array


@inline
def backward(system: System, out: Adjoints, start: int, stop: int, r: Array, big_n: Array) -> None:
    """Carry r and N, the adjoints of m and P before they decay, from `stop` back to `start`."""
    n_g, b, of_g, of_c = system.scratch[0], system.scratch[1], system.scratch[2], system.scratch[3]
    states, width = big_n.shape
    combine(n_g, big_n, system.with_x[stop - 1])
    for s in range(stop - 1, start - 1, -1):
        h, step, with_x = system.rows[s], system.steps[s], system.with_x[s]
        x_slot, w_slot = _slots(system, s)
        precision = step[column.PRECISION]
        of_value, of_variance = observe_adjoint(step, dot(r, with_x), dot(n_g, with_x))
        mix(of_g, step[column.INNOVATION] * precision, r, -2 * precision, n_g)
        of_x_mean, of_sigma = -of_value, 0.0

        # A ring's slot was overwritten, so its adjoints pass to what was written there.
        if system.p:
            mix(of_g, 1.0, of_g, 2.0, big_n[x_slot])
            of_variance += of_g[x_slot] - big_n[x_slot, x_slot]
            of_x_mean += r[x_slot]
            of_g[x_slot] = r[x_slot] = 0.0
            set_cross(big_n, x_slot, 0.0, h)
        if system.rest:  # each goes back through A
            of_g[w_slot] += dot(system.in_tail, of_g)
            r[w_slot] += dot(system.in_tail, r)
            for i in range(states):
                big_n[i, w_slot] += dot(system.in_tail, big_n[i])
            for i in range(system.tail):
                mix(big_n[w_slot], 1.0, big_n[w_slot], 1.0, big_n[i])
        if system.q:
            multiply(b, h, system.in_tail)
            mix(of_c, 2.0, big_n[w_slot], 0.0, h)
            of_w_variance, of_cross = big_n[w_slot, w_slot], of_g[w_slot]
            out.of_w_mean[s] = r[w_slot]
            of_c[w_slot] = of_g[w_slot] = r[w_slot] = 0.0
            set_cross(big_n, w_slot, 0.0, h)
            of_sigma = 2 * system.sigma[s] * (of_cross + of_w_variance) + dot(system.fed, of_c)
            mix(r, 1.0, r, out.of_w_mean[s], b)
            mix(of_c, 1.0, of_c, of_w_variance, b)
            for i in range(states):
                mix(big_n[i], 1.0, big_n[i], 0.5 * of_c[i], b)
                mix(big_n[i], 1.0, big_n[i], 0.5 * b[i], of_c)
            mix(of_c, 1.0, of_c, of_w_variance, b)
            mix(out.of_b[s], 1.0, of_c, of_cross, h)
            of_sigma -= of_cross * dot(system.fed, b)
            mix(of_g, 1.0, of_g, of_cross, b)

        out.of_sigma[s] = of_sigma + 2 * system.sigma[s] * of_variance + dot(system.fed, of_g)
        out.of_value[s], out.of_x_mean[s] = of_value, of_x_mean
        mix(out.of_h[s], 1.0, of_g, 2 * of_variance, h)

        # N <- D (N + (k h' + h k')/2) D with k = adjoint(G) + adjoint(F) h, and the next N G.
        mix(of_g, 0.5, of_g, 0.5 * of_variance, h)
        earlier = system.with_x[max(s - 1, 0)]
        for at in range(0, width, LANES):
            h_part, k_part = load(h, at), load(of_g, at)
            store(r, at, (load(r, at) + of_x_mean * h_part) * load(system.decay, at))
            product = splat(0.0)
            for i in range(states):
                k = i * width + at
                row = (load(big_n, k) + of_g[i] * h_part + h[i] * k_part) * load(system.decays, k)
                store(big_n, k, row)
                product = product + earlier[i] * row
            store(n_g, at, product)


@inline
def replay(system: System, out: Adjoints, stop: int, mean: Array, cov: Array) -> None:
    """Rebuild m and P from the starting state, to finish the adjoints of h and b."""
    product = system.scratch[0]
    combine(product, cov, out.of_h[0])
    for s in range(stop):
        mix(out.of_h[s], 1.0, product, out.of_x_mean[s], mean)
        if system.q:
            combine(product, cov, out.of_b[s])
            mix(out.of_b[s], 1.0, product, out.of_w_mean[s], mean)
        _advance(system, s, mean, cov, out.of_h[s + 1], product)
