"""Mechanisation: from one IMU sample to the next position, velocity and attitude."""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, dot, load, rotate, scale, store, turn, unrotate
from navd._fusion.ins.pose import move, velocity_ned_mps
from navd._fusion.ins.state import SMOOTHING_S
from navd._fusion.kalman.covariance import assign_triple
from navd._fusion.kalman.states import VELOCITY


@kernel
def integrate(f: Row, force_mps2: Triple, rate_radps: Triple, dt_s: float) -> None:
    """Move on by one sample. Without a heading, the position can only follow the last known velocity."""
    pose, imu, c = f.pose, f.imu, f.pose.ned_from_body
    last_force_mps2, last_rate_radps = load(imu.last_force_mps2), load(imu.last_rate_radps)
    coning = scale(cross(last_rate_radps, rate_radps), dt_s / 12.0)
    sculling = scale(add(cross(last_rate_radps, force_mps2), cross(last_force_mps2, rate_radps)), dt_s / 12.0)
    store(imu.last_force_mps2, force_mps2)
    store(imu.last_rate_radps, rate_radps)

    turn_rad = scale(add(rate_radps, coning), dt_s)
    earth_rate_radps = load(pose.earth_rate_ned_radps)
    frame_rate_radps = add(earth_rate_radps, load(pose.transport_rate_ned_radps))
    if pose.aligned:
        turn_rad = add(turn_rad, unrotate(c, frame_rate_radps), -dt_s)
    if f.rest.still:  # a standing car may rock, but it cannot turn
        down = load(c[2])
        turn_rad = add(turn_rad, down, -dot(turn_rad, down))

    swept_mps2 = cross(turn_rad, force_mps2)  # the body turns while the force acts
    swept_mps2 = add(swept_mps2, cross(turn_rad, swept_mps2), 1.0 / 3.0)
    force_ned_mps2 = rotate(c, add(add(force_mps2, swept_mps2, 0.5), sculling))
    store(imu.force_sum_mps, add(load(imu.force_sum_mps), force_ned_mps2, dt_s))
    for axis in range(3):
        store(c[axis], turn(load(c[axis]), scale(turn_rad, -1.0)))

    velocity_mps, acceleration_mps2 = velocity_ned_mps(f), (0.0, 0.0, 0.0)
    if pose.aligned:
        coriolis_mps2 = cross(add(earth_rate_radps, frame_rate_radps), velocity_mps)
        acceleration_mps2 = add(add(force_ned_mps2, (0.0, 0.0, pose.gravity_mps2)), coriolis_mps2, -1.0)
    move(pose, scale(add(velocity_mps, acceleration_mps2, 0.5 * dt_s), dt_s))
    assign_triple(f.kalman, VELOCITY, add(velocity_mps, acceleration_mps2, dt_s))

    share, smoothed_mps2 = dt_s / (dt_s + SMOOTHING_S), pose.acceleration_ned_mps2
    for axis in range(3):
        pose.rate_radps[axis] += share * (rate_radps[axis] - pose.rate_radps[axis])
        smoothed_mps2[axis] += share * (acceleration_mps2[axis] - smoothed_mps2[axis])
