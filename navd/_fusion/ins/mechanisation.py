"""Mechanisation: from one IMU sample to the next position, velocity and attitude."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.earth import EARTH_RATE_RADPS, gravity_mps2, radii_m
from navd._frames.vectors import add, cross, dot, load, rotate, scale, store, turn, unrotate
from navd._fusion.core.kalman import move, put, triple
from navd._fusion.core.state import SMOOTHING_S, VELOCITY


@kernel
def refresh_earth(f: Row) -> None:
    """Refresh what depends on where we are. It changes too slowly to be worth doing for every sample."""
    sin_lat, cos_lat = math.sin(f.lat_rad), math.cos(f.lat_rad)
    meridian_m, across_m = radii_m(sin_lat)
    f.north_radius_m = meridian_m + f.height_m
    f.east_radius_m = (across_m + f.height_m) * cos_lat
    f.gravity_mps2 = gravity_mps2(sin_lat, f.height_m)
    store(f.earth_rate_ned_radps, (EARTH_RATE_RADPS * cos_lat, 0.0, -EARTH_RATE_RADPS * sin_lat))
    lat_rate_radps = f.value[VELOCITY] / f.north_radius_m
    lon_rate_radps = f.value[VELOCITY + 1] / f.east_radius_m
    store(f.transport_rate_ned_radps, (lon_rate_radps * cos_lat, -lat_rate_radps, -lon_rate_radps * sin_lat))


@kernel
def integrate(f: Row, force_mps2: Triple, rate_radps: Triple, dt_s: float) -> None:
    """Move on by one sample. Without a heading, the position can only follow the last known velocity."""
    last_force_mps2, last_rate_radps = load(f.last_force_mps2), load(f.last_rate_radps)
    coning = scale(cross(last_rate_radps, rate_radps), dt_s / 12.0)
    sculling = scale(add(cross(last_rate_radps, force_mps2), cross(last_force_mps2, rate_radps)), dt_s / 12.0)
    store(f.last_force_mps2, force_mps2)
    store(f.last_rate_radps, rate_radps)

    turn_rad = scale(add(rate_radps, coning), dt_s)
    earth_rate_radps = load(f.earth_rate_ned_radps)
    frame_rate_radps = add(earth_rate_radps, load(f.transport_rate_ned_radps))
    if f.aligned:
        turn_rad = add(turn_rad, unrotate(f.ned_from_body, frame_rate_radps), -dt_s)
    if f.still:  # a standing car may rock, but it cannot turn
        down = load(f.ned_from_body[2])
        turn_rad = add(turn_rad, down, -dot(turn_rad, down))

    swept_mps2 = cross(turn_rad, force_mps2)  # the body turns while the force acts
    swept_mps2 = add(swept_mps2, cross(turn_rad, swept_mps2), 1.0 / 3.0)
    force_ned_mps2 = rotate(f.ned_from_body, add(add(force_mps2, swept_mps2, 0.5), sculling))
    store(f.force_sum_mps, add(load(f.force_sum_mps), force_ned_mps2, dt_s))
    for axis in range(3):
        store(f.ned_from_body[axis], turn(load(f.ned_from_body[axis]), scale(turn_rad, -1.0)))

    velocity_mps = triple(f.value, VELOCITY)
    acceleration_mps2 = (0.0, 0.0, 0.0)
    if f.aligned:
        coriolis_mps2 = cross(add(earth_rate_radps, frame_rate_radps), velocity_mps)
        acceleration_mps2 = add(add(force_ned_mps2, (0.0, 0.0, f.gravity_mps2)), coriolis_mps2, -1.0)
    move(f, scale(add(velocity_mps, acceleration_mps2, 0.5 * dt_s), dt_s))
    put(f.value, VELOCITY, add(velocity_mps, acceleration_mps2, dt_s))

    share = dt_s / (dt_s + SMOOTHING_S)
    for axis in range(3):
        f.rate_radps[axis] += share * (rate_radps[axis] - f.rate_radps[axis])
        f.acceleration_ned_mps2[axis] += share * (acceleration_mps2[axis] - f.acceleration_ned_mps2[axis])
