"""How errors grow between measurements."""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, cross, load, rotate, scale, turn
from navd._fusion.ins.noise import ACCEL, GYRO, noise_density
from navd._fusion.ins.rest import SLOW
from navd._fusion.ins.slack import take_up_slack
from navd._fusion.kalman.covariance import inflate, inflate_pair, propagate
from navd._fusion.kalman.states import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    ATTITUDE,
    GYRO_BIAS,
    GYRO_SCALE,
    HEADING,
    MOVING_STATES,
    POSITION,
    VELOCITY,
    clear,
)

# Without a heading the IMU cannot say how velocity changes, so it is taken as a random walk (m/s/√s).
_DRIVING_WALK, _CLIMBING_WALK, _RESTING_WALK, _STANDING_WALK = 1.5, 0.4, 0.08, 0.003


@kernel
def _put_cross(matrix: Floats, row: int, column: int, v: Triple) -> None:
    """Write -[v×] as a block."""
    matrix[row, column + 1], matrix[row, column + 2] = v[2], -v[1]
    matrix[row + 1, column], matrix[row + 1, column + 2] = -v[2], v[0]
    matrix[row + 2, column], matrix[row + 2, column + 1] = v[1], -v[0]


@kernel
def _linearise(f: Row, a: Floats) -> None:
    """Fill `a` with the rates of change of the errors, for the mean motion of this span."""
    pose, span = f.pose, f.imu.span
    for row in range(MOVING_STATES):
        clear(a[row])
    for axis in range(3):
        a[POSITION + axis, VELOCITY + axis] = 1.0
    if not pose.aligned:
        return

    force_mps2 = scale(load(span.force_mps), 1.0 / span.time_s)
    rate_radps = scale(load(span.turn_rad), 1.0 / span.time_s)
    if f.rest.still:  # all but gravity is noise, which would pass for news of the heading and the scales
        force_mps2, rate_radps = scale(pose.ned_from_body[2], -pose.gravity_mps2), (0.0, 0.0, 0.0)
    half_turn_rad = scale(rate_radps, 0.5 * span.time_s)
    for axis in range(3):
        midway = turn(load(pose.ned_from_body[axis]), half_turn_rad)
        for sensor in range(3):
            a[VELOCITY + axis, ACCEL_BIAS + sensor] = a[ATTITUDE + axis, GYRO_BIAS + sensor] = -midway[sensor]
            a[VELOCITY + axis, ACCEL_SCALE + sensor] = -midway[sensor] * force_mps2[sensor]
            a[ATTITUDE + axis, GYRO_SCALE + sensor] = -midway[sensor] * rate_radps[sensor]

    earth_rate_radps = load(pose.earth_rate_ned_radps)
    frame_rate_radps = add(earth_rate_radps, load(pose.transport_rate_ned_radps))
    force_ned_mps2 = rotate(pose.ned_from_body, add(force_mps2, cross(half_turn_rad, force_mps2), -1.0))
    _put_cross(a, VELOCITY, ATTITUDE, force_ned_mps2)
    _put_cross(a, VELOCITY, VELOCITY, add(earth_rate_radps, frame_rate_radps))
    _put_cross(a, ATTITUDE, ATTITUDE, frame_rate_radps)
    a[VELOCITY + 2, POSITION + 2] = 2.0 * pose.gravity_mps2 / pose.north_radius_m
    a[ATTITUDE, VELOCITY + 1] = -1.0 / pose.north_radius_m
    a[ATTITUDE + 1, VELOCITY] = 1.0 / pose.north_radius_m
    if f.rest.still:
        clear(a[HEADING])


@kernel
def _unaligned_walk(f: Row, axis: int) -> float:
    if f.rest.still:
        return _STANDING_WALK
    if f.rest.quiet_s > 1.0 and f.rest.grade >= SLOW:
        return _RESTING_WALK
    return _CLIMBING_WALK if axis == 2 else _DRIVING_WALK


@kernel
def _noise_ned(f: Row, sensor: int, i: int, j: int) -> float:
    """One element of a sensor's noise covariance in NED, for each second."""
    c, total = f.pose.ned_from_body, 0.0
    for axis in range(3):
        total += c[i, axis] * c[j, axis] * noise_density(f.noise, sensor + axis) ** 2
    return total


@kernel
def walk_biases(f: Row, dt_s: float) -> None:
    for axis in range(3):
        inflate(f.kalman, GYRO_BIAS + axis, f.noise.gyro_walk_radps_rts**2 * dt_s)
        inflate(f.kalman, ACCEL_BIAS + axis, f.noise.accel_walk_mps2_rts**2 * dt_s)


@kernel
def clear_sum(total: Row) -> None:
    total.time_s = 0.0
    clear(total.force_mps)
    clear(total.turn_rad)


@kernel
def propagate_errors(f: Row) -> None:
    """Bring the covariance up to the time of the estimate."""
    k, aligned, dt_s = f.kalman, f.pose.aligned, f.imu.span.time_s
    if dt_s <= 0.0:
        return
    _linearise(f, f.dynamics)
    propagate(k, f.dynamics, dt_s)
    for i in range(3):
        for j in range(3):
            growth = dt_s * (_noise_ned(f, ACCEL, i, j) if aligned else (i == j) * _unaligned_walk(f, i) ** 2)
            inflate_pair(k, POSITION + i, VELOCITY + j, growth * dt_s / 2.0)
            if j <= i:
                inflate_pair(k, VELOCITY + i, VELOCITY + j, growth)
                inflate_pair(k, POSITION + i, POSITION + j, growth * dt_s * dt_s / 3.0)
                if aligned and not (f.rest.still and ATTITUDE + i == HEADING):
                    inflate_pair(k, ATTITUDE + i, ATTITUDE + j, _noise_ned(f, GYRO, i, j) * dt_s)
    walk_biases(f, dt_s)
    take_up_slack(f, dt_s)
    clear_sum(f.imu.span)
