"""Moving the pose, and correcting it by the errors that updates have found."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from _navd_kernels.views import light_kernel
from navd._frames.earth import EARTH_RATE_RADPS, gravity_mps2, radii_m
from navd._frames.vectors import add, cross, load, rotate, store, turn
from navd._fusion.ins.mounting import refresh_mounting
from navd._fusion.kalman.covariance import apply_errors, set_error, shear, variance
from navd._fusion.kalman.states import ATTITUDE, HEADING, POSITION, VELOCITY, triple

_LINEAR_HEADING_RAD = math.radians(1.0)


@light_kernel
def geodetic(pose: Row) -> Triple:
    return pose.lat_rad, pose.lon_rad, pose.height_m


@light_kernel
def velocity_ned_mps(f: Row) -> Triple:
    value = f.kalman.value
    return value[VELOCITY], value[VELOCITY + 1], value[VELOCITY + 2]


@light_kernel
def level_speed_mps(f: Row) -> float:
    return math.hypot(f.kalman.value[VELOCITY], f.kalman.value[VELOCITY + 1])


def place(pose: Row, at_geodetic: Triple) -> None:
    pose.lat_rad, pose.lon_rad, pose.height_m = at_geodetic


@kernel
def refresh_earth(f: Row) -> None:
    """Refresh what depends on where we are. It changes too slowly to be worth doing for every sample."""
    pose, (north_mps, east_mps, _) = f.pose, velocity_ned_mps(f)
    sin_lat, cos_lat = math.sin(pose.lat_rad), math.cos(pose.lat_rad)
    meridian_m, across_m = radii_m(sin_lat)
    pose.north_radius_m = meridian_m + pose.height_m
    pose.east_radius_m = (across_m + pose.height_m) * cos_lat
    pose.gravity_mps2 = gravity_mps2(sin_lat, pose.height_m)
    store(pose.earth_rate_ned_radps, (EARTH_RATE_RADPS * cos_lat, 0.0, -EARTH_RATE_RADPS * sin_lat))
    lat_radps, lon_radps = north_mps / pose.north_radius_m, east_mps / pose.east_radius_m
    store(pose.transport_rate_ned_radps, (lon_radps * cos_lat, -lat_radps, -lon_radps * sin_lat))


@kernel
def offset_geodetic(pose: Row, offset_ned_m: Triple) -> Triple:
    north_m, east_m, down_m = offset_ned_m
    return (
        pose.lat_rad + north_m / pose.north_radius_m,
        pose.lon_rad + east_m / pose.east_radius_m,
        pose.height_m - down_m,
    )


@kernel
def offset_to_m(pose: Row, to_geodetic: Triple) -> Triple:
    """The inverse of `offset_geodetic`."""
    lat_rad, lon_rad, height_m = to_geodetic
    east_rad = (lon_rad - pose.lon_rad + math.pi) % math.tau - math.pi
    return (
        (lat_rad - pose.lat_rad) * pose.north_radius_m,
        east_rad * pose.east_radius_m,
        pose.height_m - height_m,
    )


@kernel
def move(pose: Row, offset_ned_m: Triple) -> None:
    pose.lat_rad, pose.lon_rad, pose.height_m = offset_geodetic(pose, offset_ned_m)
    store(pose.moved_ned_m, add(load(pose.moved_ned_m), offset_ned_m))


@kernel
def turn_body(pose: Row, turn_ned_rad: Triple) -> None:
    for axis in range(3):
        column = pose.ned_from_body[:, axis]
        store(column, turn((column[0], column[1], column[2]), turn_ned_rad))


@kernel
def turn_errors(k: Row, north: int, angle_rad: float) -> None:
    """Turn a pair of north and east errors about the vertical, as three shears."""
    shear(k, north, north + 1, -math.tan(0.5 * angle_rad))
    shear(k, north + 1, north, math.sin(angle_rad))
    shear(k, north, north + 1, -math.tan(0.5 * angle_rad))


@kernel
def tie_to_heading(k: Row, north: int, heading: int, swept: Triple, times: float) -> None:
    """Let a pair of north and east errors gain what an error in heading does to `times` · `swept`."""
    shear(k, north, heading, -times * swept[1])
    shear(k, north + 1, heading, times * swept[0])


@kernel
def correct(f: Row) -> None:
    """Close the loop: apply the errors found, which are then zero."""
    move(f.pose, triple(f.kalman.error, POSITION))
    turn_body(f.pose, triple(f.kalman.error, ATTITUDE))
    apply_errors(f.kalman)
    refresh_mounting(f)


@kernel
def correct_rates(f: Row, gyro_radps: Triple, accel_mps2: Triple, attitude_rad: Triple) -> None:
    """The filter's rates catch up with a correction within a few samples. The smoother's are given it."""
    pose, imu, gravity_mps2 = f.pose, f.imu, (0.0, 0.0, f.pose.gravity_mps2)
    store(pose.rate_radps, add(pose.rate_radps, gyro_radps, -1.0))
    store(imu.last_rate_radps, add(imu.last_rate_radps, gyro_radps, -1.0))
    if pose.aligned:
        force_mps2 = turn(add(pose.acceleration_ned_mps2, gravity_mps2, -1.0), attitude_rad)
        force_mps2 = add(force_mps2, rotate(pose.ned_from_body, accel_mps2), -1.0)
        store(pose.acceleration_ned_mps2, add(force_mps2, gravity_mps2))


@kernel
def correct_about_heading(f: Row) -> None:
    """`correct`, after updates that cannot see the heading: the vehicle's, and the IMU's own.

    A heading error turns the velocity and the path with it. That tie must follow the corrected velocity, or
    the next update would take the difference for news of the heading. This is the invariant EKF's reset.
    """
    k = f.kalman
    turn_rad = (0.0, 0.0, k.error[HEADING])
    if turn_rad[2] != 0.0 and variance(k, HEADING) > _LINEAR_HEADING_RAD**2:
        before_mps = velocity_ned_mps(f)
        own_error_mps = add(triple(k.error, VELOCITY), cross(turn_rad, before_mps), -1.0)
        after_mps = turn(add(before_mps, own_error_mps), turn_rad)
        set_error(k, VELOCITY, add(after_mps, before_mps, -1.0))
        tie_to_heading(k, VELOCITY, HEADING, before_mps, -1.0)
        turn_errors(k, VELOCITY, turn_rad[2])
        turn_errors(k, ATTITUDE, turn_rad[2])
        tie_to_heading(k, VELOCITY, HEADING, after_mps, 1.0)
        tie_to_heading(k, POSITION, HEADING, triple(k.error, POSITION), 1.0)
    correct(f)
