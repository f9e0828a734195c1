"""The states' values and their covariance P. Nothing else writes either.

P changes in six ways: `propagate`, `update`, `inflate`, `shear` (or `fade`, `decay`), `clone` and `reset`.
A measurement's row `h` is mostly zeros, and only the states in use are passed over.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_product, add_row, inner
from _navd_kernels.tables import Floats, Row, Table, Triple
from _navd_kernels.views import light_kernel
from navd._fusion.kalman.journal import (
    CLONE,
    FADE,
    JOURNAL,
    RESET,
    SHEAR,
    TRANSITION,
    UPDATE,
    end_entry,
    write,
    write_row,
    write_sparse,
)
from navd._fusion.kalman.states import (
    ATTITUDE,
    INERTIAL_STATES,
    MOVING_STATES,
    POOL,
    STATE_COUNT,
    VELOCITY,
    clear,
    triple,
)

MOST_DEFERRED = 16  # a multiple of four
_ZERO_BLOCK = ((0.0, 0.0, 0.0),) * 3

KALMAN = np.dtype(
    [
        ("covariance", "f8", (STATE_COUNT, STATE_COUNT)),
        # Scratch. The long rows come first, so that they start on cache lines.
        ("gain", "f8", STATE_COUNT),
        ("deferred_gains", "f8", (MOST_DEFERRED, STATE_COUNT)),
        ("product", "f8", (MOVING_STATES, STATE_COUNT)),
        ("transition", "f8", (MOVING_STATES, INERTIAL_STATES)),
        ("seen", "u8", STATE_COUNT),
        # The estimate
        ("value", "f8", STATE_COUNT),  # but for position and attitude, which do not add
        ("error", "f8", STATE_COUNT),  # found by updates and not yet applied
        ("deferred", "i8"),  # updates that have yet to reach the covariance
        ("used", "i8"),  # states from here on are zero, and so is their covariance
        ("reserved", "i8"),  # of the pool
        ("journal", JOURNAL),  # of each change that the smoother must undo. Added noise needs no entry
        ("residuals", JOURNAL),
    ],
    align=True,
)


# Reading


@light_kernel
def variance(k: Row, state: int) -> float:
    return float(k.covariance[state, state])


@light_kernel
def covariance(k: Row, first: int, second: int) -> float:
    return float(k.covariance[first, second])


@light_kernel
def level_variance(k: Row, north: int) -> float:
    """The sum of a pair of north and east variances."""
    return variance(k, north) + variance(k, north + 1)


@light_kernel
def level_sigma(k: Row, north: int) -> float:
    """The greater σ of such a pair."""
    return math.sqrt(max(variance(k, north), variance(k, north + 1), 0.0))


def is_finite(k: Row) -> bool:
    return bool(np.isfinite(k.value).all() and np.isfinite(k.covariance).all())


def block(k: Row, states: slice) -> Floats:
    return np.array(k.covariance[states, states])


@kernel
def project(k: Row, h: Floats) -> float:
    """h P hᵀ, allowing for deferred updates. It leaves P hᵀ for `shared` and `update`."""
    p, gain, seen, count = k.covariance, k.gain, k.seen, 0
    for i in range(k.used):
        gain[i] = 0.0
    for i in range(k.used):  # list the states that it sees, with no branch to guess wrong
        seen[count] = i
        count += h[i] != 0.0
    for n in range(0, count - 2, 3):
        a, b, c = seen[n], seen[n + 1], seen[n + 2]
        add_product((gain,), ((h[a], h[b], h[c]),), (p[a], p[b], p[c]), k.used)
    for n in range(count // 3 * 3, count):
        add_row(gain, p[seen[n]], h[seen[n]], k.used)
    for i in range(k.deferred):
        earlier, weight = k.deferred_gains[i], 0.0
        for n in range(count):
            weight -= h[seen[n]] * earlier[seen[n]]
        add_row(gain, earlier, weight, k.used)
    return shared(k, h)


@kernel
def shared(k: Row, h: Floats) -> float:
    """The covariance between what this row sees and what the last one given to `project` does."""
    return inner(h, k.gain, k.used)


@kernel
def between(k: Row, a: Floats, b: Floats, count: int) -> float:
    """a P bᵀ, for two rows that see only the first `count` states. It is quicker than `project`."""
    total = 0.0
    for i in range(count):
        if a[i] != 0.0:
            for j in range(count):
                total += a[i] * k.covariance[i, j] * b[j]
    return total


@kernel
def explained(k: Row, h: Floats) -> float:
    """The part of a residual that the errors found so far account for."""
    return inner(h, k.error, k.used)


# Values


@light_kernel
def assign(k: Row, state: int, value: float) -> None:
    k.value[state] = value


@light_kernel
def shift(k: Row, state: int, by: float) -> None:
    k.value[state] += by


@light_kernel
def assign_triple(k: Row, first: int, v: Triple) -> None:
    k.value[first], k.value[first + 1], k.value[first + 2] = v


@kernel
def apply_errors(k: Row) -> None:
    """Add each error to its value, and forget it. Those of position and attitude must have been taken."""
    for i in range(VELOCITY, k.used):
        if not ATTITUDE <= i < MOVING_STATES:
            k.value[i] += k.error[i]
    clear(k.error)


# Propagate


@kernel
def _three_rows(matrix: Floats, first: int) -> tuple[Floats, Floats, Floats]:
    return matrix[first], matrix[first + 1], matrix[first + 2]


@kernel
def propagate(k: Row, dynamics: Floats, dt_s: float) -> None:
    """P = Φ P Φᵀ, with Φ = I + A dt + (A dt)² / 2. A has rows only for the moving states."""
    a, phi, p, product = dynamics, k.transition, k.covariance, k.product
    for i in range(MOVING_STATES):
        for j in range(INERTIAL_STATES):
            phi[i, j] = a[i, j] * dt_s
        phi[i, i] += 1.0
        for n in range(MOVING_STATES):
            weight = 0.5 * dt_s * dt_s * a[i, n]
            if weight != 0.0:
                add_row(phi[i], a[n], weight, INERTIAL_STATES)
        for j in range(k.used):
            product[i, j] = 0.0
    for i in range(0, MOVING_STATES, 3):  # Φ is made of 3 by 3 blocks, and many are zero
        for n in range(0, INERTIAL_STATES, 3):
            weights = triple(phi[i], n), triple(phi[i + 1], n), triple(phi[i + 2], n)
            if weights != _ZERO_BLOCK:
                add_product(_three_rows(product, i), weights, _three_rows(p, n), k.used)
    if k.journal.address:
        for i in range(MOVING_STATES):
            write_row(k.journal, phi[i], INERTIAL_STATES)
        end_entry(k.journal, TRANSITION)
    for j in range(k.used):
        for i in range(MOVING_STATES):
            p[j, i] = product[i, j]
    for i in range(MOVING_STATES):
        for j in range(k.used):
            p[i, j] = product[i, j]
    for i in range(MOVING_STATES):
        for j in range(i + 1):
            p[i, j] = p[j, i] = inner(product[i], phi[j], INERTIAL_STATES)


# Update. Only the gate calls these.


@kernel
def update(k: Row, h: Floats, residual: float, noise_variance: float) -> None:
    """Take in one measurement. P waits for `finish_updates`, since it is too large to pass over for each."""
    innovation, sigma = residual - explained(k, h), math.sqrt(project(k, h) + noise_variance)
    if not abs(innovation) / sigma < 1e12:  # also NaN
        return
    gain, root = k.deferred_gains[k.deferred], 1.0 / sigma
    for i in range(k.used):
        gain[i] = root * k.gain[i]  # splitting the division keeps P exactly symmetric
    add_row(k.error, gain, root * innovation, k.used)
    if k.journal.address:
        write_row(k.journal, gain, k.used)
        write(k.journal, root * innovation)
        write_sparse(k.journal, h, k.used, root)
        end_entry(k.journal, UPDATE)
    k.deferred += 1
    if k.deferred == MOST_DEFERRED:
        finish_updates(k)


@kernel
def finish_updates(k: Row) -> None:
    """P -= g gᵀ for each deferred gain g. Taking four gains to two rows at a time saves loads and stores."""
    p, gains, pairs, fours = k.covariance, k.deferred_gains, (k.used + 1) // 2, (k.deferred + 3) // 4
    for n in range(4 * fours):  # what fills up the last pair and the last four must add nothing
        for i in range(k.used if n < k.deferred else 0, 2 * pairs):
            gains[n, i] = 0.0
    for pair in range(pairs):
        i, j = 2 * pair, 2 * pair + 1
        for four in range(fours):
            a, b, c, d = gains[4 * four], gains[4 * four + 1], gains[4 * four + 2], gains[4 * four + 3]
            if (c[i], d[i], c[j], d[j]) != (0.0, 0.0, 0.0, 0.0):
                weights = (-a[i], -b[i], -c[i], -d[i]), (-a[j], -b[j], -c[j], -d[j])
                add_product((p[i], p[j]), weights, (a, b, c, d), k.used)
            elif (a[i], b[i], a[j], b[j]) != (0.0, 0.0, 0.0, 0.0):
                add_product((p[i], p[j]), ((-a[i], -b[i]), (-a[j], -b[j])), (a, b), k.used)
    k.deferred = 0


# Inflate


@light_kernel
def inflate(k: Row, state: int, added: float) -> None:
    k.covariance[state, state] += added


@light_kernel
def inflate_pair(k: Row, first: int, second: int, added: float) -> None:
    """One element of the covariance of some added noise, and its mirror. The caller adds the rest."""
    k.covariance[first, second] += added
    k.covariance[second, first] = k.covariance[first, second]


@light_kernel
def inflate_together(k: Row, first: int, second: int, added: float) -> None:
    """Add one and the same error to two states."""
    inflate(k, first, added)
    inflate(k, second, added)
    inflate_pair(k, first, second, added)


def inflate_along(k: Row, directions: Floats, added: float) -> None:
    """Add independent errors of this variance, each of which moves the states by one column."""
    k.covariance += added * directions @ directions.T


# Transform


@kernel
def shear(k: Row, state: int, source: int, times: float) -> None:
    """Let one state's error gain a multiple of another's."""
    p = k.covariance
    for i in range(k.used):
        p[state, i] += times * p[source, i]
    for i in range(k.used):
        p[i, state] += times * p[i, source]
    if k.journal.address:
        for word in (float(state), float(source), float(times)):
            write(k.journal, word)
        end_entry(k.journal, SHEAR)


@kernel
def fade(k: Row, kept: Floats, steady_sigma: Floats) -> None:
    """One step of independent Gauss-Markov processes. A state that is `kept` whole does not change."""
    p = k.covariance
    for i in range(k.used):
        share = kept[i]
        for j in range(k.used):
            p[i, j] *= share * kept[j]
        p[i, i] += (1.0 - share**2) * steady_sigma[i] ** 2
        k.value[i] *= share
    if k.journal.address:
        write_row(k.journal, kept, k.used)
        end_entry(k.journal, FADE)


@kernel
def decay(k: Row, state: int, kept: float, steady_sigma: float) -> None:
    """The same for one state."""
    shear(k, state, state, kept - 1.0)
    inflate(k, state, (1.0 - kept**2) * steady_sigma**2)
    k.value[state] *= kept


@kernel
def set_error(k: Row, first: int, v: Triple) -> None:
    k.error[first], k.error[first + 1], k.error[first + 2] = v


# Clone


@kernel
def clone(k: Row, state: int, h: Floats) -> None:
    """Make `state` stand for the present value of h · error."""
    its_variance = project(k, h)
    for i in range(k.used):
        k.covariance[state, i] = k.covariance[i, state] = k.gain[i]
    k.covariance[state, state] = its_variance
    k.value[state] = k.error[state] = 0.0
    if k.journal.address:
        write_sparse(k.journal, h, k.used, 1.0)
        write(k.journal, float(state))
        end_entry(k.journal, CLONE)


# Reset


@kernel
def reset(k: Row, state: int, value: float, sigma: float) -> None:
    """Forget what was known about one state, and begin it again."""
    k.used = max(k.used, state + 1)
    for i in range(k.used):
        k.covariance[state, i] = k.covariance[i, state] = 0.0
    k.covariance[state, state], k.value[state], k.error[state] = sigma * sigma, value, 0.0
    if k.journal.address:
        write(k.journal, float(state))
        end_entry(k.journal, RESET)


def forget(k: Row, first: int, *sigmas: float) -> None:
    """The same for a run of states, which keep their values."""
    for state, sigma in enumerate(sigmas, first):
        reset(k, state, k.value[state], float(sigma))


def reset_together(k: Row, states: Table, values: Floats, matrix: Floats) -> None:
    """The same for several, which begin with this covariance among them."""
    for state, value in zip(states.tolist(), values.tolist(), strict=True):
        reset(k, state, value, 0.0)
    k.covariance[np.ix_(states, states)] = matrix


@kernel
def reserve(k: Row, count: int) -> int:
    """Keep this many more of the pool's states from being lent or released. Returns the first."""
    first: int = POOL + k.reserved
    k.reserved += count
    for state in range(first, first + count):
        reset(k, state, 0.0, 0.0)
    return first


@light_kernel
def first_lent(k: Row) -> int:
    return int(POOL + k.reserved)


@kernel
def release(k: Row, first: int) -> None:
    """Give up every unreserved state from this one on. An update's cost goes with the square of `used`."""
    for state in range(first, k.used):
        if not POOL <= state < first_lent(k):
            reset(k, state, 0.0, 0.0)
    k.used = max(first, first_lent(k)) if k.reserved else first


def release_all(k: Row) -> None:
    k.reserved = 0
    release(k, 0)


@kernel
def splice(k: Row, other: Row, first: int) -> None:
    """Undo `release` with another filter's states. Their ties to those that were kept are lost."""
    for i in range(first, other.used):
        if not POOL <= i < first_lent(k):
            k.value[i] = other.value[i]
            for j in range(first, other.used):
                if not POOL <= j < first_lent(k):
                    k.covariance[i, j] = other.covariance[i, j]
    k.used, k.residuals = max(k.used, other.used), other.residuals


# Snapshots


@kernel
def assign_covariance(k: Row, first: int, second: int, value: float) -> None:
    """Only for the smoother's copy of a filter, from which it makes fixes."""
    k.covariance[first, second] = k.covariance[second, first] = value


def copy_covariance(k: Row) -> Floats:
    copy: Floats = k.covariance[: k.used, : k.used].copy()
    return copy


def restore_covariance(k: Row, copy: Floats) -> None:
    """Call it before the rest of the record is restored."""
    if k.used > (used := len(copy)):  # states have been reserved since
        k.covariance[used:] = k.covariance[:, used:] = 0.0
    k.covariance[:used, :used] = copy
