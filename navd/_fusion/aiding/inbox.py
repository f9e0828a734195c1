"""From the sources' measurements to the readings that the kernels take."""

import math
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Row, Triple
from _navd_kernels.views import view
from navd._frames.rotations import from_quaternion
from navd._fusion.aiding.state import (
    AID_COUNT,
    CLOSEST_READINGS_S,
    HEADING_AID,
    KEPT_READINGS,
    KINDS,
    ODOMETRY_AID,
    POSITION_AID,
    SPEED_AID,
    VELOCITY_AID,
)
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.kalman.covariance import level_sigma
from navd._fusion.kalman.health import GATE_SIGMAS
from navd._fusion.kalman.states import VELOCITY
from navd._model.config import AidingConfig, Config
from navd._model.fixes import SINGLE, SOLUTIONS
from navd._model.warnings import Warnings
from navd_drivers._records.aiding import Heading, Measurement, Odometry, Position, Speed, Velocity

ODOMETER, FIXES = "odometer", "fixes"  # the names of the IMU's wheel speed, and of the receiver's own fixes

# For each solution: the horizontal σ to assume, and the least to believe. Receivers leave reflections out.
_USUAL_M, _LEAST_M = (3.0, 2.0, 1.0, 0.02), (1.5, 1.0, 0.5, 0.02)
_HOPEFUL = 1.5
_LEAST_MPS, _LEAST_DEG = 0.05, 0.1  # the filter measures how much a velocity or a heading has beyond its σ
_SHORTEST_STEP_S, _LONGEST_STEP_S = 0.15, 1.5  # of odometry: more than a tick, and well within the trail
_MOVING_MPS, _FROZEN_S = 0.5, 3.0  # a coarse fix may repeat for a moment at a crawl
_NONE = (0.0, 0.0, 0.0)


class Reading(NamedTuple):
    """A READING, as a tuple."""

    time_s: float
    value: Triple
    sigma: Triple
    solution: int = SINGLE
    span_s: float = 0.0
    turn_rad: float = 0.0


class Aid(NamedTuple):
    source: str
    kind: int
    setup: Row
    main: Row  # the main filter's record


def _position(position: Position, config: AidingConfig) -> Reading:
    solution = SOLUTIONS.index(position.solution) if position.solution else SINGLE
    usual_m = config.sigma_position_m or _USUAL_M[solution] * (position.hdop if position.hdop > 1.0 else 1.0)
    least_m = _LEAST_M[solution] if position.solution else min(_LEAST_M)
    north_m, east_m, down_m = (
        max(_HOPEFUL * sigma_m, least_m * times) if sigma_m > 0.0 else usual_m * times
        for sigma_m, times in zip(position.sigma_ned_m, (1.0, 1.0, 2.0), strict=True)
    )
    level_m = max(north_m, east_m)
    return Reading(0.0, position.geodetic, (level_m, level_m, down_m), solution)


def _velocity(velocity: Velocity, config: AidingConfig) -> Reading:
    usual_mps = config.sigma_velocity_mps or _LEAST_MPS
    north, east, down = (
        max(sigma, _LEAST_MPS) if sigma > 0.0 else usual_mps for sigma in velocity.sigma_ned_mps
    )
    return Reading(0.0, velocity.ned_mps, (north, east, down))


def _heading(heading: Heading, config: AidingConfig) -> Reading:
    sigma_deg = (
        math.degrees(heading.sigma_rad) if heading.sigma_rad > 0.0 else config.sigma_yaw_deg or _LEAST_DEG
    )
    return Reading(0.0, (heading.yaw_rad, 0.0, 0.0), (math.radians(max(sigma_deg, _LEAST_DEG)), 0.0, 0.0))


def _speed(speed: Speed, config: AidingConfig) -> Reading:
    """Its σ adds to that of the tyres."""
    sigma_mps = speed.sigma_mps if speed.sigma_mps > 0.0 else config.sigma_speed_mps or 0.0
    return Reading(0.0, (speed.speed_mps / config.scale, 0.0, 0.0), (sigma_mps, 0.0, 0.0))


def _step(start: Odometry, end: Odometry, span_s: float, config: AidingConfig) -> Reading:
    before, after = from_quaternion(start.orientation), from_quaternion(end.orientation)
    moved_m = np.subtract(end.position_m, start.position_m) / config.scale
    forward_m, left_m, up_m = (np.nan_to_num(moved_m) @ before).tolist()
    step_m = forward_m, -left_m, math.nan if math.isnan(moved_m[2]) else -up_m
    ahead, left, _ = (after[:, 0] @ before).tolist()
    return Reading(0.0, step_m, _NONE, SINGLE, span_s, -math.atan2(left, ahead))


class Inbox:
    """A source gets its aids as its measurements come, since only they say what kinds it has."""

    def __init__(self, f: Row, inbox: Row, config: Config, warnings: Warnings) -> None:
        self.aids: dict[tuple[str, int], Aid] = {}
        self.configs = config.aiding
        self._f, self._inbox, self._warnings = f, inbox, warnings
        self._poses: dict[str, tuple[float, Odometry]] = {}  # where each source's next step begins
        self._default = AidingConfig()
        if config.vehicle.odometer and config.filter.mode == "robust":
            self._open(ODOMETER, SPEED_AID, AidingConfig(lever_arm_m=_NONE)).setup.in_samples = True

    def add(self, source: str, measurement: Measurement, gps_s: float) -> None:
        config = self.configs.get(source, self._default)
        match measurement:
            case Speed():
                kind, reading = SPEED_AID, _speed(measurement, config)
            case Heading():
                kind, reading = HEADING_AID, _heading(measurement, config)
            case Velocity():
                kind, reading = VELOCITY_AID, _velocity(measurement, config)
            case Position():
                kind, reading = POSITION_AID, _position(measurement, config)
                if measurement.velocity:
                    self.add(source, measurement.velocity, gps_s)
            case Odometry():
                start_gps_s, start = self._poses.get(source, (-math.inf, measurement))
                if 0.0 <= (span_s := gps_s - start_gps_s) < _SHORTEST_STEP_S:
                    return
                self._poses[source] = gps_s, measurement
                if not 0.0 < span_s < _LONGEST_STEP_S:
                    return
                kind, reading = ODOMETRY_AID, _step(start, measurement, span_s, config)
        if KINDS[kind] in config.kinds:
            self._keep(source, kind, config, reading._replace(time_s=gps_s - config.delay_s))

    def admits(self, fix: Position) -> bool:
        """Not one that repeats the last while the vehicle moves, nor one that hindsight knows to be wrong."""
        if not (last := self.aids.get((FIXES, POSITION_AID))):
            return True
        time_s, is_same = self._f.pose.time_s, fix.geodetic[:2] == tuple(last.main.reading.value[:2].tolist())
        least_mps = _MOVING_MPS + GATE_SIGMAS * level_sigma(self._f.kalman, VELOCITY)
        is_felt = self._f.pose.aligned and not self._f.imu.bridging  # else only the fixes can show a stop
        if is_same and is_felt and level_speed_mps(self._f) > least_mps:
            if time_s > last.main.reading.time_s + _FROZEN_S:
                message = "The receiver's fix stays the same while the vehicle moves. Check what sends it."
                self._warnings.event("gnss_fix_frozen", message)
            return False
        return not last.setup.withheld_s[0] < time_s < last.setup.withheld_s[1]

    def hand_over(self, fix: Position, gps_s: float) -> int:
        """Give the main filter the receiver's own fix. Returns the number of the first of its two aids."""
        if (FIXES, POSITION_AID) not in self.aids:
            self._open(FIXES, POSITION_AID, self._default)
            self._open(FIXES, VELOCITY_AID, self._default)
        readings = {POSITION_AID: _position(fix, self._default)}
        if fix.velocity:
            readings[VELOCITY_AID] = _velocity(fix.velocity, self._default)
        first = list(self.aids).index((FIXES, POSITION_AID))
        for kind, reading in readings.items():
            aid = self.aids[FIXES, kind].main
            aid.interval_s, aid.has_reading = gps_s - aid.reading.time_s, True
            self._f.aids["reading"][first + kind] = reading._replace(time_s=gps_s)
        return first

    def forget(self, is_blank: bool) -> None:
        """What the sources' states have learned. In a blank filter, they are not even reserved."""
        self._f.aids["is_begun"] = False
        if is_blank:
            self._f.aids["first"] = 0

    def shift_time(self, step_s: float) -> None:
        """The IMU's clock has been given a new label."""
        if wheel := self.aids.get((ODOMETER, SPEED_AID)):
            wheel.main.reading.time_s += step_s

    def withhold(self, aid: Aid, from_s: float, until_s: float) -> None:
        aid.setup.withheld_s = from_s, until_s

    def doubt_offsets(self) -> None:
        """The heading that the antennas agreed with has been given up."""
        self._f.aids["proved_m"] = 0.0

    def _keep(self, source: str, kind: int, config: AidingConfig, reading: Reading) -> None:
        if (source, kind) not in self.aids and len(self.aids) >= AID_COUNT - 2:  # the receiver's need two
            message = (
                f'The filter has no room for the {KINDS[kind]} of "{source}". Leave some out with `kinds`.'
            )
            self._warnings.condition("aid_unused", message, source)
            return
        setup = (self.aids.get((source, kind)) or self._open(source, kind, config)).setup
        newest_s = setup.readings["time_s"].item((setup.written - 1) % KEPT_READINGS)
        if reading.time_s >= newest_s + CLOSEST_READINGS_S:
            setup.readings[setup.written % KEPT_READINGS] = reading
            setup.written += 1

    def _open(self, source: str, kind: int, config: AidingConfig) -> Aid:
        number = len(self.aids)
        setup = view(self._inbox.setups[number:])
        setup.number, setup.kind, setup.yaw_offset_rad = number, kind, math.radians(config.yaw_offset_deg)
        setup.at_antenna, setup.lever_arm_m = config.lever_arm_m is None, config.lever_arm_m or _NONE
        self.aids[source, kind] = aid = Aid(source, kind, setup, view(self._f.aids[number:]))
        self._inbox.count = number + 1
        return aid


def own_fix_sigma_m(fix: Position) -> float:
    return _position(fix, AidingConfig()).sigma[0]
