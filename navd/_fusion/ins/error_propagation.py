"""How errors grow between measurements. Only nine states move, so only their rows are touched."""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, cross, dot, load, rotate, scale, turn
from navd._fusion.core.kalman import clear, triple
from navd._fusion.core.state import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    HEADING,
    INERTIAL_STATES,
    MOVING_STATES,
    POSITION,
    VELOCITY,
)
from navd._fusion.ins.noise import ACCEL, GYRO, noise_density

# Without a heading the IMU cannot say how velocity changes, so it is taken as a random walk (m/s/√s).
_DRIVING_WALK, _CLIMBING_WALK, _RESTING_WALK, _STANDING_WALK = 1.5, 0.4, 0.08, 0.003
_RESTING_MPS = 0.5


@kernel
def _put_cross(matrix: Floats, row: int, column: int, v: Triple) -> None:
    """Write -[v×] as a block."""
    matrix[row, column + 1], matrix[row, column + 2] = v[2], -v[1]
    matrix[row + 1, column], matrix[row + 1, column + 2] = -v[2], v[0]
    matrix[row + 2, column], matrix[row + 2, column + 1] = v[1], -v[0]


@kernel
def _linearise(f: Row) -> None:
    """Fill `f.dynamics` with the rates of change of the errors, for the mean motion of this span."""
    a = f.dynamics
    for row in range(MOVING_STATES):
        clear(a[row])
    for axis in range(3):
        a[POSITION + axis, VELOCITY + axis] = 1.0
    if not f.aligned:
        return

    force_mps2 = scale(load(f.span_force_mps), 1.0 / f.span_s)
    rate_radps = scale(load(f.span_turn_rad), 1.0 / f.span_s)
    half_turn_rad = scale(load(f.span_turn_rad), 0.5)
    for axis in range(3):
        midway = turn(load(f.ned_from_body[axis]), half_turn_rad)
        for sensor in range(3):
            a[VELOCITY + axis, ACCEL_BIAS + sensor] = a[ATTITUDE + axis, GYRO_BIAS + sensor] = -midway[sensor]
            a[VELOCITY + axis, ACCEL_SCALE + sensor] = -midway[sensor] * force_mps2[sensor]
            a[ATTITUDE + axis, GYRO_SCALE + sensor] = -midway[sensor] * rate_radps[sensor]

    earth_rate_radps = load(f.earth_rate_ned_radps)
    frame_rate_radps = add(earth_rate_radps, load(f.transport_rate_ned_radps))
    force_ned_mps2 = rotate(f.ned_from_body, add(force_mps2, cross(half_turn_rad, force_mps2), -1.0))
    _put_cross(a, VELOCITY, ATTITUDE, force_ned_mps2)
    _put_cross(a, VELOCITY, VELOCITY, add(earth_rate_radps, frame_rate_radps))
    _put_cross(a, ATTITUDE, ATTITUDE, frame_rate_radps)
    a[VELOCITY + 2, POSITION + 2] = 2.0 * f.gravity_mps2 / f.north_radius_m
    a[ATTITUDE, VELOCITY + 1] = -1.0 / f.north_radius_m
    a[ATTITUDE + 1, VELOCITY] = 1.0 / f.north_radius_m
    if f.still:
        clear(a[HEADING])


@kernel
def _transform(f: Row) -> None:
    """P = Φ P Φᵀ, with Φ = I + A dt + (A dt)² / 2."""
    a, phi, p, product, dt_s = f.dynamics, f.transition, f.covariance, f.product, f.span_s
    for i in range(MOVING_STATES):
        for j in range(INERTIAL_STATES):
            phi[i, j] = a[i, j] * dt_s
        phi[i, i] += 1.0
        for k in range(MOVING_STATES):
            weight = 0.5 * dt_s * dt_s * a[i, k]
            if weight != 0.0:
                for j in range(INERTIAL_STATES):
                    phi[i, j] += weight * a[k, j]
        for j in range(f.size):
            product[i, j] = 0.0
        for k in range(0, INERTIAL_STATES, 3):  # Φ is made of 3 by 3 blocks, and many are zero
            weights = triple(phi[i], k)
            if weights != (0.0, 0.0, 0.0):
                for j in range(f.size):
                    product[i, j] += dot(weights, (p[k, j], p[k + 1, j], p[k + 2, j]))
    for j in range(f.size):
        for i in range(MOVING_STATES):
            p[j, i] = product[i, j]
    for i in range(MOVING_STATES):
        for j in range(f.size):
            p[i, j] = product[i, j]
    for i in range(MOVING_STATES):
        for j in range(i + 1):
            total = 0.0
            for k in range(INERTIAL_STATES):
                total += product[i, k] * phi[j, k]
            p[i, j] = p[j, i] = total


@kernel
def _unaligned_walk(f: Row, axis: int) -> float:
    if f.still:
        return _STANDING_WALK
    if f.quiet_s > 1.0 and abs(f.value[VELOCITY]) + abs(f.value[VELOCITY + 1]) < _RESTING_MPS:
        return _RESTING_WALK
    return _CLIMBING_WALK if axis == 2 else _DRIVING_WALK


@kernel
def _noise_ned(f: Row, sensor: int, i: int, j: int) -> float:
    """One element of a sensor's noise covariance in NED, for each second."""
    c, total = f.ned_from_body, 0.0
    for axis in range(3):
        total += c[i, axis] * c[j, axis] * noise_density(f, sensor + axis) ** 2
    return total


@kernel
def walk_biases(f: Row, dt_s: float) -> None:
    for axis in range(3):
        f.covariance[GYRO_BIAS + axis, GYRO_BIAS + axis] += f.gyro_walk_radps_rts**2 * dt_s
        f.covariance[ACCEL_BIAS + axis, ACCEL_BIAS + axis] += f.accel_walk_mps2_rts**2 * dt_s


@kernel
def propagate(f: Row) -> None:
    """Bring the covariance up to the time of the estimate."""
    p, dt_s = f.covariance, f.span_s
    if dt_s <= 0.0:
        return
    _linearise(f)
    _transform(f)
    for i in range(3):
        for j in range(3):
            growth = dt_s * (
                _noise_ned(f, ACCEL, i, j) if f.aligned else (i == j) * _unaligned_walk(f, i) ** 2
            )
            p[VELOCITY + i, VELOCITY + j] += growth
            p[POSITION + i, POSITION + j] += growth * dt_s * dt_s / 3.0
            p[POSITION + i, VELOCITY + j] += growth * dt_s / 2.0
            p[VELOCITY + j, POSITION + i] = p[POSITION + i, VELOCITY + j]
            if f.aligned and not (f.still and ATTITUDE + max(i, j) == HEADING):
                p[ATTITUDE + i, ATTITUDE + j] += _noise_ned(f, GYRO, i, j) * dt_s
    walk_biases(f, dt_s)
    f.span_s = 0.0
    clear(f.span_force_mps)
    clear(f.span_turn_rad)
