"""The car's true motion. Its rear axle moves straight ahead; the IMU and the antenna are fixed to it.

Attitude comes from Euler angles, by code that the filter does not share, so that a mistake
in one cannot hide in the other.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._bench.simulator.route import Leg, legs
from navd._bench.simulator.scenario import Scenario
from navd._frames.earth import EARTH_RATE_RADPS, gravity_mps2, radii_m
from navd._frames.vectors import Rows, add, cross, load, rotate, scale, store, unrotate

MOTION = np.dtype(
    [
        ("geodetic", "f8", 3),  # the antenna's
        ("velocity_ned_mps", "f8", 3),  # the antenna's
        ("euler_rad", "f8", 3),  # the body's roll, pitch and yaw
        ("speed_mps", "f8"),  # the axle's; negative in reverse
        ("distance_m", "f8"),
        ("force_mps2", "f8", 3),  # what a perfect IMU reads in body axes, over the latest step
        ("rate_radps", "f8", 3),
    ]
)

_LONGEST_STEP_S = 0.025  # longer than any IMU's period, so that a sample is one step
_HALF_SPAN_S = 5e-4  # for rates by differences
_LEAN_RAD_PER_MPS2 = 0.008
_BUMP_RAD_PER_MPS = 8e-5


class _Rig(NamedTuple):
    car_from_body: Rows
    imu_m: Triple  # this and the next from the rear axle, in the car's axes
    antenna_m: Triple
    roughness: float


class Car:
    """Follows a scenario's route forwards in time. Each stream has one of its own, and they agree."""

    def __init__(self, scenario: Scenario) -> None:
        imu = scenario.imu
        car_from_body = rotation(
            (0.0, math.radians(imu.mounting_pitch_deg), math.radians(imu.mounting_yaw_deg))
        )
        imu_m = (float(imu.axle_offset_m), 0.0, 0.0)
        arm_m = np.array(car_from_body) @ imu.lever_arm_m
        if imu.mounting_deg is not None:
            askew = rotation(tuple(np.radians(imu.mounting_deg).tolist()))
            forward, right, down = map(tuple, (np.array(car_from_body) @ askew).tolist())
            car_from_body = forward, right, down
            arm_m = np.array(imu.lever_arm_m)
        antenna_m = tuple((imu_m + arm_m).tolist())
        self._rig = _Rig(car_from_body, imu_m, antenna_m, float(scenario.route.roughness))
        self._legs = legs(scenario.route, scenario.seed)
        self._leg = next(self._legs)
        lat_deg, lon_deg, height_m = scenario.route.start_geodetic_deg_m
        self._axle = np.array([math.radians(lat_deg), math.radians(lon_deg), height_m, 0.0, 0.0])

    @classmethod
    def at_point(cls, scenario: Scenario, lever_arm_m: Triple | None = None) -> Self:
        """One that gives the car's own attitude, and this point's motion in place of the antenna's."""
        car = cls(scenario)
        point_m = tuple(np.add(car._rig.imu_m, lever_arm_m).tolist()) if lever_arm_m else car._rig.antenna_m
        car._rig = car._rig._replace(car_from_body=rotation((0.0, 0.0, 0.0)), antenna_m=point_m)
        return car

    def follow(self, times_s: Floats) -> Table:
        """MOTION at these times since the start, which must rise, from one call to the next too."""
        motion = np.empty(len(times_s), MOTION)
        done = 0
        while True:
            done = _follow(self._leg, self._rig, self._axle, times_s, done, motion)
            if done == len(times_s):
                return motion
            self._leg = next(self._legs)


_LAT, _LON, _HEIGHT, _TIME, _DISTANCE = range(5)


@kernel
def _follow(leg: Leg, rig: _Rig, axle: Floats, times_s: Floats, first: int, motion: Table) -> int:
    """Fill in the rows that fall within this leg, and return the index of the next."""
    end_s = leg.start_s + leg.duration_s
    for index in range(first, len(times_s)):
        time_s = times_s[index]
        if time_s > end_s:
            # A leg has no acceleration at its ends, so the next can take over a short last step.
            if end_s - axle[_TIME] > _LONGEST_STEP_S:
                _advance(leg, rig, axle, end_s)
            return index
        step_s = time_s - axle[_TIME]
        _advance(leg, rig, axle, time_s)
        _locate(leg, rig, axle, motion[index])
        _sense(leg, rig, axle, max(min(step_s, _LONGEST_STEP_S), _HALF_SPAN_S), motion[index])
    return len(times_s)


@kernel
def _advance(leg: Leg, rig: _Rig, axle: Floats, time_s: float) -> None:
    steps = max(1, math.ceil((time_s - axle[_TIME]) / _LONGEST_STEP_S))
    step_s = (time_s - axle[_TIME]) / steps
    for step in range(steps):
        speed_mps, (_, pitch_rad, yaw_rad) = _pose(leg, rig, axle[_TIME] + (step + 0.5) * step_s)
        level_m = speed_mps * step_s * math.cos(pitch_rad)
        climb_m = speed_mps * step_s * math.sin(pitch_rad)
        store(
            axle, _shifted(load(axle), (level_m * math.cos(yaw_rad), level_m * math.sin(yaw_rad), -climb_m))
        )
        axle[_DISTANCE] += abs(speed_mps) * step_s
    axle[_TIME] = time_s


@kernel
def _locate(leg: Leg, rig: _Rig, axle: Floats, row: Row) -> None:
    row.speed_mps, euler_rad = _pose(leg, rig, axle[_TIME])
    row.distance_m = axle[_DISTANCE]
    ned_from_car = rotation(euler_rad)
    lat_rad, lon_rad, height_m = _shifted(load(axle), rotate(ned_from_car, rig.antenna_m))
    store(row.geodetic, (lat_rad, (lon_rad + math.pi) % math.tau - math.pi, height_m))
    store(row.velocity_ned_mps, _velocity_ned_mps(leg, rig, axle[_TIME], rig.antenna_m))
    # The rows of ned_from_body.
    north = unrotate(rig.car_from_body, ned_from_car[0])
    east = unrotate(rig.car_from_body, ned_from_car[1])
    down = unrotate(rig.car_from_body, ned_from_car[2])
    yaw_rad = math.atan2(east[0], north[0]) % math.tau
    store(row.euler_rad, (math.atan2(down[1], down[2]), -math.asin(down[0]), yaw_rad))


@kernel
def _sense(leg: Leg, rig: _Rig, axle: Floats, step_s: float, row: Row) -> None:
    """The mean specific force and turn rate over the step that has just ended."""
    end_s = axle[_TIME]
    before_mps = _velocity_ned_mps(leg, rig, end_s - step_s, rig.imu_m)
    after_mps = _velocity_ned_mps(leg, rig, end_s, rig.imu_m)
    v = scale(add(before_mps, after_mps, 1.0), 0.5)

    sin_lat, cos_lat = math.sin(axle[_LAT]), math.cos(axle[_LAT])
    along_m, across_m = radii_m(sin_lat)
    earth_radps = (EARTH_RATE_RADPS * cos_lat, 0.0, -EARTH_RATE_RADPS * sin_lat)
    east_radps = v[1] / (across_m + axle[_HEIGHT])
    transport_radps = (east_radps, -v[0] / (along_m + axle[_HEIGHT]), -east_radps * sin_lat / cos_lat)
    force_ned = add(
        cross(add(transport_radps, earth_radps, 2.0), v), add(after_mps, before_mps, -1.0), 1 / step_s
    )
    force_ned = add(force_ned, (0.0, 0.0, 1.0), -gravity_mps2(sin_lat, axle[_HEIGHT]))

    ned_from_car = rotation(_pose(leg, rig, end_s - 0.5 * step_s)[1])
    frame_radps = unrotate(ned_from_car, add(earth_radps, transport_radps, 1.0))
    rate_radps = add(_turn_rate_radps(leg, rig, end_s - 0.5 * step_s, 0.5 * step_s), frame_radps, 1.0)
    store(row.force_mps2, unrotate(rig.car_from_body, unrotate(ned_from_car, force_ned)))
    store(row.rate_radps, unrotate(rig.car_from_body, rate_radps))


@kernel
def _pose(leg: Leg, rig: _Rig, time_s: float) -> tuple[float, Triple]:
    """The axle's speed, and the car's roll, pitch and yaw."""
    u = max(0.0, min(1.0, (time_s - leg.start_s) / leg.duration_s))
    eased = u * u * u * (10.0 + u * (6.0 * u - 15.0))
    easing_per_s = 30.0 * (u * (1.0 - u)) ** 2 / leg.duration_s
    speed_mps = leg.speed_mps[0] + eased * (leg.speed_mps[1] - leg.speed_mps[0])
    slope_rad = leg.slope_rad[0] + eased * (leg.slope_rad[1] - leg.slope_rad[0])
    turn_rad = leg.yaw_rad[1] - leg.yaw_rad[0]
    bump_rad = _BUMP_RAD_PER_MPS * rig.roughness * speed_mps
    lean_rad = -_LEAN_RAD_PER_MPS2 * speed_mps * turn_rad * easing_per_s
    return speed_mps, (
        lean_rad + bump_rad * (math.sin(9.1 * time_s) + 2.0 * math.sin(2.3 * time_s)),
        slope_rad + bump_rad * (math.sin(7.7 * time_s) + math.sin(3.1 * time_s)),
        leg.yaw_rad[0] + eased * turn_rad,
    )


@kernel
def _turn_rate_radps(leg: Leg, rig: _Rig, time_s: float, half_span_s: float) -> Triple:
    """Against north, east and down, in the car's axes."""
    before, after = _pose(leg, rig, time_s - half_span_s)[1], _pose(leg, rig, time_s + half_span_s)[1]
    roll, pitch, _ = scale(add(after, before, 1.0), 0.5)
    rolling, pitching, yawing = scale(add(after, before, -1.0), 0.5 / half_span_s)
    return (
        rolling - yawing * math.sin(pitch),
        pitching * math.cos(roll) + yawing * math.sin(roll) * math.cos(pitch),
        yawing * math.cos(roll) * math.cos(pitch) - pitching * math.sin(roll),
    )


@kernel
def _velocity_ned_mps(leg: Leg, rig: _Rig, time_s: float, point_m: Triple) -> Triple:
    speed_mps, euler_rad = _pose(leg, rig, time_s)
    swing_mps = cross(_turn_rate_radps(leg, rig, time_s, _HALF_SPAN_S), point_m)
    return rotate(rotation(euler_rad), add(swing_mps, (1.0, 0.0, 0.0), speed_mps))


@kernel
def rotation(euler_rad: Triple) -> Rows:
    sr, sp, sy = math.sin(euler_rad[0]), math.sin(euler_rad[1]), math.sin(euler_rad[2])
    cr, cp, cy = math.cos(euler_rad[0]), math.cos(euler_rad[1]), math.cos(euler_rad[2])
    return (
        (cp * cy, sr * sp * cy - cr * sy, cr * sp * cy + sr * sy),
        (cp * sy, sr * sp * sy + cr * cy, cr * sp * sy - sr * cy),
        (-sp, sr * cp, cr * cp),
    )


@kernel
def _shifted(geodetic: Triple, by_ned_m: Triple) -> Triple:
    lat_rad, lon_rad, height_m = geodetic
    along_m, across_m = radii_m(math.sin(lat_rad))
    return (
        lat_rad + by_ned_m[0] / (along_m + height_m),
        lon_rad + by_ned_m[1] / ((across_m + height_m) * math.cos(lat_rad)),
        height_m - by_ned_m[2],
    )
