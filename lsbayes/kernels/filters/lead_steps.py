"""The transition over one cycle of unobserved steps, whose fixed point starts `recursive`.

The rings of past values need not come full circle in a cycle. So the fixed point is found with them
as they lie at its end, and is then turned back.
"""

from lsbayes.checks import Array
from lsbayes.kernels.filters import lyapunov
from lsbayes.kernels.filters.recursive_passes import System, slots
from lsbayes.kernels.simd import copy, inline, mix, multiply


@inline
def transition(system: System, cycle: Array, change: Array) -> None:
    """Find that transition A, a row at a time, and clear the tail's block of `change`."""
    tail, b = system.tail, system.scratch[0]
    for i in range(tail):
        cycle[i, i] = system.decay[i] ** system.lead
        for j in range(tail):
            change[i, j] = 0.0  # only rounding, which the slow poles would magnify
    for i in range(tail, tail + system.p + system.q):  # no span is open before t = 1
        row = cycle[i]
        row[i] = 1.0
        for s in range(system.lead - 1, -1, -1):
            (x_slot, w_slot), of_x, of_w = slots(system, s), 0.0, 0.0
            multiply(row, row, system.decay)
            if system.p:
                of_x, row[x_slot] = row[x_slot], 0.0
            if system.q:
                of_w, row[w_slot] = row[w_slot], 0.0
            multiply(b, system.rows[s], system.in_tail)
            mix(b, of_w, b, of_x, system.rows[s])
            mix(row, 1.0, row, 1.0, b)
    _turn_columns(system, cycle, system.lead)


@inline
def rewind(system: System, cov: Array) -> None:
    """Turn the rings of a covariance from where they end the cycle to where they start it."""
    _turn_columns(system, cov, -system.lead)
    lyapunov.transpose(cov)
    _turn_columns(system, cov, -system.lead)


@inline
def adjoint_transition(cycle: Array, decay: Array) -> None:
    """Turn A into D A' D^-1, which acts on N as the backward pass holds it, before the decay."""
    lyapunov.transpose(cycle)
    for i in range(len(cycle)):
        for j in range(len(cycle)):
            cycle[i, j] *= decay[i] / decay[j]


@inline
def _turn_columns(system: System, square: Array, steps: int) -> None:
    """Move each ring's columns on by some steps."""
    old, tail, p, q = system.scratch[0], system.tail, system.p, system.q
    for i in range(len(square)):
        copy(square[i], old)
        for j in range(p):
            square[i, tail + j] = old[tail + (j - steps) % p]
        for j in range(q):
            square[i, tail + p + j] = old[tail + p + (j - steps) % q]
