"""The algebra of states that are a Gaussian given the antenna's pair, as `ambiguities.py` keeps them.

A set of equations is three arrays: `design`, how each sees the states; `rest`, how each sees the pair and
then its value; and `noise`, their covariance.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_row, inner
from _navd_kernels.tables import Floats, Table
from navd._frames.vectors import add, dot, load, scale
from navd._fusion.kalman.states import put, triple
from navd._fusion.rtk.algebra import factor, fold, solve3, whiten
from navd._fusion.rtk.differences import Differences


def phase_equations(phases: Differences) -> tuple[Floats, Floats]:
    """Their `rest` and `noise`."""
    rest, noise = np.zeros((len(phases), 7)), np.zeros((len(phases), len(phases)))
    _list_phases(phases.rows, rest, noise)
    return rest, noise


@kernel
def _list_phases(rows: Table, rest: Floats, noise: Floats) -> None:
    for i in range(len(rows)):
        put(rest[i], 3, load(rows[i].gradient_ned))
        rest[i, 6], noise[i, i] = rows[i].phase_m, rows[i].noise_m ** 2


@kernel
def less_first(first: Floats, rest: Floats, first_variance: float, design: Floats, noise: Floats) -> None:
    """Take the first equation from the others, of which `design` and `noise` are."""
    for i in range(len(design)):
        add_row(design[i], first, -1.0, len(first))
        add_row(rest[i + 1], rest[0], -1.0, rest.shape[1])
        for j in range(len(noise)):
            noise[i, j] += first_variance


@kernel
def predict(
    design: Floats,
    mean: Floats,
    slope: Floats,
    covariance: Floats,
    shared: Floats,
    rest: Floats,
    noise: Floats,
) -> None:
    """Put the states into some equations, whose `design` is mostly zeros.

    `rest` becomes how each sees the pair, and its residual; `noise` their covariance given the pair; and
    `shared`, which begins as zeros, their covariance with the states.
    """
    for i in range(len(design)):
        for state in range(len(mean)):
            weight = design[i, state]
            if weight != 0.0:
                add_row(shared[i], covariance[state], weight, covariance.shape[1])
                add_row(rest[i], slope[state], weight, slope.shape[1])
                rest[i, 6] -= weight * mean[state]
    for i in range(len(design)):
        for state in range(len(mean)):
            weight = design[i, state]
            if weight != 0.0:
                for j in range(i + 1):
                    noise[i, j] += weight * shared[j, state]
        for j in range(i):
            noise[j, i] = noise[i, j]


@kernel
def take_in_pair(
    rest: Floats, pair: Floats, pair_covariance: Floats, innovations: Floats, spread: Floats
) -> None:
    """From what `predict` left, which is given the pair."""
    for i in range(len(rest)):
        innovations[i] = rest[i, 6] - inner(rest[i], pair, 6)
        for axis in range(6):
            shared = inner(rest[i], pair_covariance[axis], 6)
            for j in range(len(rest)):
                spread[i, j] += shared * rest[j, axis]


@kernel
def correct(
    spread: Floats, shared: Floats, rest: Floats, mean: Floats, slope: Floats, on_pair: Floats
) -> bool:
    """From what `predict` left, whose `shared` becomes the gain. False if `spread` is no covariance.

    However many equations there are, the six rows of `on_pair` say all that they say about the pair.
    """
    if not factor(spread):
        return False
    whiten(spread, shared)
    whiten(spread, rest)
    for i in range(len(rest)):
        add_row(mean, shared[i], rest[i, 6], shared.shape[1])
        for state in range(len(mean)):
            for axis in range(6):
                slope[state, axis] -= shared[i, state] * rest[i, axis]
        fold(on_pair, rest[i])
    return True


@kernel
def marginalise(
    states: Table,
    mean: Floats,
    slope: Floats,
    covariance: Floats,
    pair: Floats,
    pair_covariance: Floats,
    out: Floats,
    out_covariance: Floats,
) -> None:
    """The moments of some states, with the pair's uncertainty in them."""
    for i in range(len(states)):
        own = slope[states[i]]
        out[i] = mean[states[i]] + inner(own, pair, 6)
        for j in range(i + 1):
            out_covariance[i, j] = covariance[states[i], states[j]]
        for axis in range(6):
            shared = inner(own, pair_covariance[axis], 6)
            for j in range(i + 1):
                out_covariance[i, j] += shared * slope[states[j], axis]
        for j in range(i):
            out_covariance[j, i] = out_covariance[i, j]


@kernel
def forget_anchor(
    pair: Floats, pair_covariance: Floats, mean: Floats, slope: Floats, covariance: Floats, work: Floats
) -> bool:
    """Replace the anchor by its regression on the present position. False if there is none."""
    now, p, on_anchor, unexplained = pair_covariance[3:, 3:], pair_covariance, work[0], work[1]
    regression = solve3(now, triple(p[0], 3)), solve3(now, triple(p[1], 3)), solve3(now, triple(p[2], 3))
    for state in range(len(mean)):
        then = triple(slope[state], 0)
        moved = add(add(scale(regression[0], then[0]), regression[1], then[1]), regression[2], then[2])
        mean[state] += dot(then, triple(pair, 0)) - dot(moved, triple(pair, 3))
        for axis in range(3):
            on_anchor[axis, state] = then[axis]
            unexplained[axis, state] = dot(then, triple(p[axis], 0)) - dot(moved, triple(p[axis], 3))
            slope[state, axis], slope[state, 3 + axis] = slope[state, 3 + axis] + moved[axis], 0.0
    _widen(covariance, on_anchor, unexplained)
    return math.isfinite(dot(regression[0], regression[1]) + dot(regression[2], regression[2]))


@kernel
def _widen(covariance: Floats, a: Floats, b: Floats) -> None:
    """Add aᵀ b, of three rows each, which is symmetric but for rounding."""
    for i in range(len(covariance)):
        a_i, b_i, row = (a[0, i], a[1, i], a[2, i]), (b[0, i], b[1, i], b[2, i]), covariance[i]
        for j in range(len(row)):
            row[j] += 0.5 * (dot(a_i, (b[0, j], b[1, j], b[2, j])) + dot(b_i, (a[0, j], a[1, j], a[2, j])))
