"""The Kalman algebra, one scalar measurement at a time. A measurement's row `h` is mostly zeros."""

from navd._frames.vectors import Vector, add, load, store, turn
from navd._fusion.core.state import ATTITUDE, POSITION, STATE_COUNT, VELOCITY
from navd_drivers._numba.kernel import Row, kernel
from navd_drivers._records import Floats, Triple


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


@kernel
def project(f: Row, h: Floats) -> float:
    """Leave P hᵀ in `f.gain`, and return h P hᵀ."""
    p, gain = f.covariance, f.gain
    clear(gain)
    for i in range(f.size):
        weight = h[i]
        if weight != 0.0:
            for j in range(f.size):
                gain[j] += weight * p[i, j]
    variance = 0.0
    for i in range(f.size):
        variance += h[i] * gain[i]
    return variance


@kernel
def explained(f: Row, h: Floats) -> float:
    """The part of a residual that the errors found so far account for."""
    total = 0.0
    for i in range(f.size):
        total += h[i] * f.error[i]
    return total


@kernel
def update(f: Row, h: Floats, residual: float, variance: float, soften_sigmas: float) -> None:
    """Take in one measurement. One beyond `soften_sigmas` is given the variance that puts it there."""
    total = project(f, h) + variance
    innovation = residual - explained(f, h)
    sigmas = abs(innovation) / total**0.5
    if not sigmas < 1e12:  # also NaN
        return
    if sigmas > soften_sigmas:
        total *= (sigmas / soften_sigmas) ** 2
    p, gain, root = f.covariance, f.gain, total**-0.5
    for i in range(f.size):
        gain[i] *= root  # splitting the division keeps P exactly symmetric
    for i in range(f.size):
        weight = gain[i]
        if weight != 0.0:
            f.error[i] += weight * root * innovation
            for j in range(f.size):
                p[i, j] -= weight * gain[j]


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
        for j in range(f.size):
            p[i, j] *= kept[i] * kept[j]
        p[i, i] += (1.0 - kept[i] ** 2) * steady_sigma[i] ** 2
        f.value[i] *= kept[i]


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
