"""The rig's constants as one pass has learned them, in the configuration's terms.

They do not change, so the filter's last estimate is also the smoothed one.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from _navd_kernels.tables import Row
from navd._fusion.aiding.heading import heading_offset_rad
from navd._fusion.aiding.inbox import Aid
from navd._fusion.aiding.state import HEADING_AID, ODOMETRY_AID, SPEED_AID
from navd._fusion.ins.antenna import learns_lever_arm
from navd._fusion.kalman.covariance import block, variance
from navd._fusion.kalman.states import LEVER_ARM, MOUNTING_PITCH, MOUNTING_YAW
from navd._fusion.navigator.modes import Cause, Forgotten
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.observer import Observer
from navd._fusion.navigator.report import learned_mounting_deg
from navd._model.config import AidingConfig, Config

_EVERY_S = 5.0
_KEPT = 4  # so the oldest is from before any fault that has just been found


class Estimate(NamedTuple):
    value: float
    sigma: float  # infinite where the filter has no such state


Key: TypeAlias = tuple[str, str]  # a section of the configuration, and a key in it
Found: TypeAlias = dict[Key, tuple[Estimate, ...]]


class Estimates(Observer):
    """A reset may forget the calibration, so this keeps that of the longest drive between two."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self._f = navigator, navigator.memory.main
        self._recent: deque[Found] = deque(maxlen=_KEPT)
        self._best: Found = {}
        self._driven_s = self._best_driven_s = self._due_gps_s = 0.0

    def after_epoch(self, gps_s: float, gives_fix: bool) -> None:
        if self._navigator.aligned and gps_s >= self._due_gps_s:
            self._due_gps_s = gps_s + _EVERY_S
            self._driven_s += _EVERY_S * (not self._f.rest.still)
            self._recent.append(_estimates(self._navigator))

    def before_reset(self, cause: Cause, position_sigma_m: float, velocity_sigma_mps: float) -> None:
        if Forgotten.CALIBRATION in cause.forgotten:
            if self._driven_s > self._best_driven_s:
                self._best, self._best_driven_s = self._recent[0], self._driven_s
            self._recent.clear()
            self._driven_s = 0.0

    def found(self) -> Found:
        """After the pass. It is empty if there never was a heading."""
        if self._driven_s < self._best_driven_s or not self._recent:
            return self._best
        return _estimates(self._navigator) if self._navigator.aligned else self._recent[-1]


def _estimates(navigator: Navigator) -> Found:
    f, config, offset = navigator.memory.main, navigator.believed_config, navigator.time_offset
    found: Found = {
        ("imu", "mounting_deg"): _mounting_deg(f, config),
        ("imu", "time_offset_s"): (
            Estimate(config.imu.time_offset_s + offset.value_s, offset.sigma_s or math.inf),
        ),
    }
    if learns_lever_arm(f):
        found["vehicle", "antenna_lever_arm_m"] = _lever_arm_m(f)
    for aid in navigator.inbox.aids.values():
        if aid.source in config.aiding and aid.main.is_begun:
            for name, estimate in _of_aid(f.kalman, aid, config.aiding[aid.source]):
                key = f"aiding.{aid.source}", name  # which a source's kinds share, so the surest speaks
                found[key] = (min(estimate, *found.get(key, (estimate,)), key=lambda each: each.sigma),)
    return found


def _sigma(k: Row, state: int) -> float:
    return math.sqrt(abs(variance(k, state))) or math.inf


def _lever_arm_m(f: Row) -> tuple[Estimate, ...]:
    """What it lacks is learned in the body frame, and it is configured in the vehicle's."""
    states, turn = slice(LEVER_ARM, LEVER_ARM + 3), f.pose.vehicle_from_body
    arm_m = f.settings.lever_arm_m + turn @ f.kalman.value[states]
    sigmas_m = np.sqrt(abs((turn @ block(f.kalman, states) @ turn.T).diagonal()))
    return tuple(map(Estimate, arm_m.tolist(), sigmas_m.tolist()))


def _mounting_deg(f: Row, config: Config) -> tuple[Estimate, ...]:
    """No motion shows a turn about the vehicle's length, which for an IMU that faces sideways is a pitch."""
    tilt_deg, yaw_deg = (math.degrees(_sigma(f.kalman, state)) for state in (MOUNTING_PITCH, MOUNTING_YAW))
    faces_sideways = 45.0 < config.imu.mounting_deg[2] % 180.0 < 135.0
    sigmas_deg = (tilt_deg, math.inf, yaw_deg) if faces_sideways else (math.inf, tilt_deg, yaw_deg)
    angles_deg = map(_near_deg, learned_mounting_deg(f), config.imu.mounting_deg)
    return tuple(map(Estimate, angles_deg, sigmas_deg))


def _of_aid(k: Row, aid: Aid, config: AidingConfig) -> Iterator[tuple[str, Estimate]]:
    first, delay = int(aid.main.first), int(aid.main.delay)
    if aid.kind in (SPEED_AID, ODOMETRY_AID):
        yield "scale", Estimate(config.scale * (1.0 + k.value.item(first)), config.scale * _sigma(k, first))
    yield "delay_s", Estimate(config.delay_s + k.value.item(delay), _sigma(k, delay))
    if aid.kind == HEADING_AID:
        state, offset_rad = first, heading_offset_rad(k, aid.main, aid.setup)
    elif aid.kind == ODOMETRY_AID:
        state, offset_rad = first + 1, aid.setup.yaw_offset_rad + k.value.item(first + 1)
    else:
        return
    offset_deg = _near_deg(math.degrees(offset_rad), config.yaw_offset_deg)
    yield "yaw_offset_deg", Estimate(offset_deg, math.degrees(_sigma(k, state)))


def _near_deg(angle_deg: float, configured_deg: float) -> float:
    """The same angle, as near to the configured one as the configuration allows."""
    return math.fmod(configured_deg + math.remainder(angle_deg - configured_deg, 360.0), 360.0)
