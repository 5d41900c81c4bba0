"""The three passes of the filter behind `Kalman`, and of its adjoint.

Before time t the state s holds the tail's states z, the last p values of x and the last q of w. The
past values sit in two rings, where the newest overwrites the oldest, so nothing shifts. Then

    w = b's + sigma e,    x = h's + sigma e,    z <- D (z + E e),

where b holds the tail's loadings, h is b with the AR and MA coefficients added, D is the diagonal
of poles and E marks the states that shocks feed. With m and P the state's mean and covariance, and
G and C its covariances with x and w once the rings are written,

    F = h'Ph + sigma^2,    m <- D (m + G v/F),    P <- D (P + EE' - GG'/F) D.

Where sigma scales each shock, it moves from b to E. The sum over a span is one more state, the
last, and what is observed then takes the place of x in that update: see `spans`.

From rest, w takes the place of E e: once it is in its ring, s <- A s adds it to all of z.

The adjoint of h is P a + (a multiple of m), for a vector a that the backward pass finds without P.
So P is never stored: a third pass rebuilds it from the stored G, and memory is T n, not T n^2.
"""

from typing import NamedTuple

from lsbayes.checks import Array
from lsbayes.kernels.filters import spans
from lsbayes.kernels.filters.innovations import observe, observe_adjoint
from lsbayes.kernels.filters.steps import SMOOTHED, gains
from lsbayes.kernels.filters.tail import scales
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
    by_shock: bool
    lead: int  # the steps before t = 1
    marks: Array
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
    with_sample: Array  # G for what is observed, which without spans is x
    x_mean: Array
    x_variance: Array
    steps: Array
    cuts: Array
    scratch: Array


@inline
def slots(system: System, s: int) -> tuple[int, int]:
    """Find where step `s` writes x and w."""
    x_slot = system.tail + s % system.p if system.p else 0
    w_slot = system.tail + system.p + s % system.q if system.q else 0
    return x_slot, w_slot


@inline
def _map_pair(
    pair: spans.Map, mean: Array, cov: Array, with_x: Array, x: tuple[float, float], out: Array
) -> tuple[float, float]:
    """Map the last state and x, given x's mean and variance. Return o's, and put its G in `out`."""
    last = len(cov) - 1
    own, cross, variance = spans.covariances(pair, cov[last, last], with_x[last], x[1])
    mix(out, pair[2], cov[last], pair[3], with_x)
    mix(cov[last], pair[0], cov[last], pair[1], with_x)
    cov[last, last], out[last] = own, cross
    set_cross(cov, last, 1.0, cov[last])
    mean[last], observed = spans.means(pair, mean[last], x[0])
    return observed, variance


@inline
def _advance(system: System, s: int, mean: Array, cov: Array, probe: Array, out: Array) -> None:
    """Move the state on by one step, and in the same sweep set out = P probe."""
    with_x, with_sample = system.with_x[s], system.with_sample[s]
    x_slot, w_slot = slots(system, s)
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
        mean[x_slot] = system.x_mean[s]
        set_cross(cov, x_slot, 1.0, with_x)
    if spans.present(system.marks):
        x = system.x_mean[s], system.x_variance[s]
        _map_pair(spans.at(system.marks, s - system.lead), mean, cov, with_x, x, with_sample)
    kappa, pi = gains(system.steps[s])
    inflow = scales(system.sigma[s], system.by_shock)[1] ** 2
    states, width = cov.shape
    for at in range(0, width, LANES):
        part = load(with_sample, at)
        store(mean, at, (load(mean, at) + kappa * part) * load(system.decay, at))
        gain, product = pi * part, splat(0.0)
        for i in range(states):
            k = i * width + at
            row = (load(cov, k) - with_sample[i] * gain) * load(system.decays, k)
            row = row + inflow * load(system.refill, k)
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
        x_slot, w_slot = slots(system, s)
        prediction, variance = dot(h, mean), dot(h, spread) + sigma**2
        system.x_mean[s], system.x_variance[s] = observed = prediction, variance
        if spans.present(system.marks):
            pair, last = spans.at(system.marks, s - system.lead), len(cov) - 1
            observed = (
                spans.means(pair, mean[last], prediction)[1],
                spans.covariances(pair, cov[last, last], spread[last], variance)[2],
            )
        observe(system.steps, s, system.cuts, observed[0], observed[1])
        feed = sigma * scales(sigma, system.by_shock)[1]
        mix(with_x, 1.0, spread, feed, system.fed)
        if system.p:
            with_x[x_slot] = variance
        if system.q:
            with_w = system.with_w[s]
            multiply(b, h, system.in_tail)
            combine(with_w, cov, b)
            w_variance = dot(b, with_w) + sigma**2
            mix(with_w, 1.0, with_w, feed, system.fed)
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
    combine(n_g, big_n, system.with_sample[stop - 1])
    for s in range(stop - 1, start - 1, -1):
        h, sigma, with_sample = system.rows[s], system.sigma[s], system.with_sample[s]
        x_slot, w_slot = slots(system, s)
        kappa, pi = gains(system.steps[s])
        of_value, of_variance = observe_adjoint(
            system.steps, s, dot(r, with_sample), dot(n_g, with_sample)
        )
        mix(of_g, kappa, r, -2 * pi, n_g)
        of_x_mean, of_sigma, of_feed = -of_value, 0.0, 0.0
        if system.by_shock:
            combine(b, big_n, system.fed)
            of_sigma = 2 * sigma * dot(b, system.fed)
        if spans.present(system.marks):
            pair = spans.transposed(spans.at(system.marks, s - system.lead))
            mix(of_c, 0.5, of_g, 0.0, h)
            of_x_mean, of_variance = _map_pair(pair, r, big_n, of_c, (of_x_mean, of_variance), of_g)
            mix(of_g, 2.0, of_g, 0.0, h)
            moved = dot(r, system.with_x[s]) + of_x_mean * system.x_variance[s]
            system.steps[s, SMOOTHED], of_value = system.x_mean[s] + moved, -of_x_mean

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
            of_sigma += 2 * sigma * (of_cross + of_w_variance)
            of_feed = dot(system.fed, of_c) - of_cross * dot(system.fed, b)
            mix(r, 1.0, r, out.of_w_mean[s], b)
            mix(of_c, 1.0, of_c, of_w_variance, b)
            for i in range(states):
                mix(big_n[i], 1.0, big_n[i], 0.5 * of_c[i], b)
                mix(big_n[i], 1.0, big_n[i], 0.5 * b[i], of_c)
            mix(of_c, 1.0, of_c, of_w_variance, b)
            mix(out.of_b[s], 1.0, of_c, of_cross, h)
            mix(of_g, 1.0, of_g, of_cross, b)

        of_feed += dot(system.fed, of_g)
        of_sigma += 2 * sigma * of_variance + (2 * sigma if system.by_shock else 1.0) * of_feed
        out.of_sigma[s] = of_sigma
        out.of_value[s], out.of_x_mean[s] = of_value, of_x_mean
        mix(out.of_h[s], 1.0, of_g, 2 * of_variance, h)

        # N <- D (N + (k h' + h k')/2) D with k = adjoint(G) + adjoint(F) h, and the next N G.
        mix(of_g, 0.5, of_g, 0.5 * of_variance, h)
        earlier = system.with_sample[max(s - 1, 0)]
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
