"""The Kalman algebra, one scalar measurement at a time. A measurement's row `h` is mostly zeros."""

import math

from _navd_kernels.kernel import kernel, summing_kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import Vector, add, cross, load, store, turn
from navd._fusion.core.state import ATTITUDE, HEADING, MOST_DEFERRED, POSITION, STATE_COUNT, VELOCITY

_LINEAR_HEADING_RAD = math.radians(1.0)


@kernel
def triple(states: Floats, first: int) -> Triple:
    return states[first], states[first + 1], states[first + 2]


@kernel
def put(states: Floats, first: int, v: Vector) -> None:
    states[first], states[first + 1], states[first + 2] = v[0], v[1], v[2]


@kernel
def clear(row: Floats) -> None:
    for i in range(len(row)):
        row[i] = 0.0


@summing_kernel
def inner(f: Row, a: Floats, b: Floats) -> float:
    """The dot product of two rows, over the states in use."""
    total = 0.0
    for i in range(f.size):
        total += a[i] * b[i]
    return total


@kernel
def _add_row(f: Row, target: Floats, row: Floats, times: float) -> None:
    for i in range(f.size):
        target[i] += times * row[i]


@kernel
def project(f: Row, h: Floats) -> float:
    """Leave P hᵀ in `f.gain`, and return h P hᵀ. Both allow for deferred updates."""
    gain = f.gain
    for i in range(f.size):
        gain[i] = 0.0
    for i in range(f.size):
        if h[i] != 0.0:
            _add_row(f, gain, f.covariance[i], h[i])
    for k in range(f.deferred):
        _add_row(f, gain, f.deferred_gains[k], -inner(f, h, f.deferred_gains[k]))
    return inner(f, h, gain)


@kernel
def explained(f: Row, h: Floats) -> float:
    """The part of a residual that the errors found so far account for."""
    return inner(f, h, f.error)


@kernel
def innovate(f: Row, h: Floats, residual: float, variance: float) -> tuple[float, float]:
    """A measurement's innovation, and the σ to expect of it."""
    return residual - explained(f, h), math.sqrt(project(f, h) + variance)


@kernel
def update(f: Row, h: Floats, residual: float, variance: float, soften_sigmas: float) -> None:
    """Take in one measurement. One beyond `soften_sigmas` is given the variance that puts it there."""
    defer_update(f, h, residual, variance, soften_sigmas)
    finish_updates(f)


@kernel
def defer_update(f: Row, h: Floats, residual: float, variance: float, soften_sigmas: float) -> None:
    """`update`, but the covariance waits for `finish_updates`: it is too large to pass over for each."""
    innovation, sigma = innovate(f, h, residual, variance)
    defer_innovation(f, innovation, sigma, soften_sigmas)


@kernel
def defer_innovation(f: Row, innovation: float, sigma: float, soften_sigmas: float) -> None:
    """`defer_update`, straight after `innovate`."""
    sigmas = abs(innovation) / sigma
    if not sigmas < 1e12:  # also NaN
        return
    gain, root = f.deferred_gains[f.deferred], 1.0 / (sigma * max(sigmas / soften_sigmas, 1.0))
    for i in range(f.size):
        gain[i] = root * f.gain[i]  # splitting the division keeps P exactly symmetric
    _add_row(f, f.error, gain, root * innovation)
    f.deferred += 1
    if f.deferred == MOST_DEFERRED:
        finish_updates(f)


@kernel
def finish_updates(f: Row) -> None:
    """P -= g gᵀ for each deferred gain g. Taking them in pairs halves the stores."""
    p, gains = f.covariance, f.deferred_gains
    if f.deferred % 2:
        clear(gains[f.deferred])
    for i in range(f.size):
        for k in range(0, f.deferred, 2):
            first, second = gains[k, i], gains[k + 1, i]
            if first != 0.0 or second != 0.0:
                for j in range(f.size):
                    p[i, j] -= first * gains[k, j] + second * gains[k + 1, j]
    f.deferred = 0


@kernel
def restart(f: Row, state: int, sigma: float) -> None:
    """Forget what was known about one state."""
    for i in range(STATE_COUNT):
        f.covariance[state, i] = f.covariance[i, state] = 0.0
    f.covariance[state, state] = sigma * sigma


@kernel
def fade(f: Row, kept: Floats, steady_sigma: Floats) -> None:
    """One step of independent Gauss-Markov processes. A state that is `kept` whole does not change."""
    p = f.covariance
    for i in range(f.size):
        share = kept[i]
        for j in range(f.size):
            p[i, j] *= share * kept[j]
        p[i, i] += (1.0 - share**2) * steady_sigma[i] ** 2
        f.value[i] *= share


@kernel
def decay(f: Row, state: int, kept: float, steady_sigma: float) -> None:
    """The same for one state."""
    shear(f, state, state, kept - 1.0)
    f.covariance[state, state] += (1.0 - kept**2) * steady_sigma**2
    f.value[state] *= kept


@kernel
def shear(f: Row, state: int, source: int, times: float) -> None:
    """Let one state's error gain a multiple of another's."""
    p = f.covariance
    for i in range(f.size):
        p[state, i] += times * p[source, i]
    for i in range(f.size):
        p[i, state] += times * p[i, source]


@kernel
def turn_errors(f: Row, north: int, angle_rad: float) -> None:
    """Turn a pair of north and east errors about the vertical, as three shears."""
    shear(f, north, north + 1, -math.tan(0.5 * angle_rad))
    shear(f, north + 1, north, math.sin(angle_rad))
    shear(f, north, north + 1, -math.tan(0.5 * angle_rad))


@kernel
def tie_to_heading(f: Row, north: int, heading: int, swept: Triple, times: float) -> None:
    """Let a pair of north and east errors gain what an error in heading does to `times` · `swept`."""
    shear(f, north, heading, -times * swept[1])
    shear(f, north + 1, heading, times * swept[0])


@kernel
def copy_error(f: Row, state: int, h: Floats) -> None:
    """Make `state` stand for the present value of h · error."""
    variance = project(f, h)
    for i in range(f.size):
        f.covariance[state, i] = f.covariance[i, state] = f.gain[i]
    f.covariance[state, state] = variance
    f.value[state] = f.error[state] = 0.0


@kernel
def move(f: Row, offset_ned_m: Triple) -> None:
    f.lat_rad += offset_ned_m[0] / f.north_radius_m
    f.lon_rad += offset_ned_m[1] / f.east_radius_m
    f.height_m -= offset_ned_m[2]
    if f.holding:
        store(f.held_ned_m, add(load(f.held_ned_m), offset_ned_m, -1.0))


@kernel
def correct(f: Row) -> None:
    """Close the loop: apply the errors found, which are then zero."""
    move(f, triple(f.error, POSITION))
    put(f.value, VELOCITY, add(triple(f.value, VELOCITY), triple(f.error, VELOCITY)))
    for axis in range(3):
        column = f.ned_from_body[:, axis]
        store(column, turn((column[0], column[1], column[2]), triple(f.error, ATTITUDE)))
    for i in range(ATTITUDE + 3, f.size):
        f.value[i] += f.error[i]
    clear(f.error)


@kernel
def correct_about_heading(f: Row) -> None:
    """`correct`, after updates that cannot see the heading: the vehicle's, and the IMU's own.

    A heading error turns the velocity and the path with it. That tie must follow the corrected velocity, or
    the next update would take the difference for news of the heading. This is the invariant EKF's reset.
    """
    turn_rad = (0.0, 0.0, f.error[HEADING])
    if turn_rad[2] != 0.0 and f.covariance[HEADING, HEADING] > _LINEAR_HEADING_RAD**2:
        before_mps = triple(f.value, VELOCITY)
        own_error_mps = add(triple(f.error, VELOCITY), cross(turn_rad, before_mps), -1.0)
        after_mps = turn(add(before_mps, own_error_mps), turn_rad)
        put(f.error, VELOCITY, add(after_mps, before_mps, -1.0))
        tie_to_heading(f, VELOCITY, HEADING, before_mps, -1.0)
        turn_errors(f, VELOCITY, turn_rad[2])
        turn_errors(f, ATTITUDE, turn_rad[2])
        tie_to_heading(f, VELOCITY, HEADING, after_mps, 1.0)
        tie_to_heading(f, POSITION, HEADING, triple(f.error, POSITION), 1.0)
    correct(f)
