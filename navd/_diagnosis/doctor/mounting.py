"""How the IMU sits in the vehicle. Gravity shows which way is down, and acceleration which is forward."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats
from navd._diagnosis.doctor.findings import DRIVE, Finding, fault, ok, unchecked, warning
from navd._frames.axes import ALL_AXES, body_from_sensor, mounted_from_sensor, to_mounting_deg, upright_axes
from navd._model.config import Config, ImuConfig

_TOLERANCE_DEG = 4.0  # a road's camber and a cheap accelerometer's bias each account for two or so
_LEARNED_DEG = 8.0  # the filter learns so much unaided, as it does on the real drives
_STRAIGHT_RADPS, _SURE_DEG = 0.05, 3.5
_STEEPEST_DEG = 15.0  # of any place where a vehicle parks
_FEWEST_STEPS, _OVERLAP = 10, 3  # each step shares its noise with so many


class Measured(NamedTuple):
    vehicle_from_sensor: Floats
    sigma_deg: float  # of its yaw


def measure(felt_mps2: Floats, seen_mps2: Floats, yaw_radps: Floats) -> Measured | None:
    """From the specific force at each step: in the IMU's axes, and in the vehicle's by the receiver.

    In a turn the antenna swings about the rear axle, which skews the yaw; so straight steps are preferred.
    """
    straight = abs(yaw_radps) < _STRAIGHT_RADPS
    measured = _fit(felt_mps2[straight], seen_mps2[straight])
    return measured if measured and measured.sigma_deg < _SURE_DEG else _fit(felt_mps2, seen_mps2)


def _fit(felt_mps2: Floats, seen_mps2: Floats) -> Measured | None:
    """The means fix the tilt. What varies about them fixes the yaw, and is free of the sensors' bias."""
    known = np.isfinite(felt_mps2[:, 0])
    if known.sum() < _FEWEST_STEPS:
        return None
    felt_mps2, seen_mps2 = felt_mps2[known], seen_mps2[known]
    felt_mean, seen_mean = felt_mps2.mean(axis=0), seen_mps2.mean(axis=0)
    felt_mps2, seen_mps2 = felt_mps2 - felt_mean, seen_mps2 - seen_mean
    power = float((seen_mps2**2).sum())
    varying = seen_mps2.T @ felt_mps2 / max(power, 1e-9)
    turn = _nearest_rotation(varying + np.outer(seen_mean, felt_mean))  # in which gravity far outweighs it
    if (turn * varying).sum() < 0.5:
        return None
    left_mps2 = (felt_mps2 @ turn.T - seen_mps2)[:, :2]
    return Measured(turn, math.degrees(math.sqrt(_OVERLAP * (left_mps2**2).mean() / power)))


def check_mounting(config: Config, down: Floats, measured: Measured | None) -> Iterator[Finding]:
    """`down` is gravity's direction in the IMU's axes."""
    imu = config.imu
    configured = mounted_from_sensor(imu.axes, imu.mounting_deg)
    if measured is None:
        yield _check_tilt(imu, configured, down)
        return
    found = measured.vehicle_from_sensor
    skews_deg = {axes: _angle_deg(found, np.array(body_from_sensor(axes))) for axes in ALL_AXES}
    best = min(skews_deg, key=skews_deg.__getitem__)
    least_deg = _least_error_deg(measured, configured)
    if least_deg > _LEARNED_DEG and skews_deg[best] < skews_deg[imu.axes] / 4:  # so it is mostly the axes
        is_square = _least_error_deg(measured, mounted_from_sensor(best, imu.mounting_deg)) <= _TOLERANCE_DEG
        rest = "" if is_square else f" with {_setting(found, best)}"
        yield fault(
            "axes", f'The data does not fit "{imu.axes}". Set `imu.axes = "{best}"`{rest}, which does.'
        )
        return
    if least_deg <= _TOLERANCE_DEG:
        yield ok("axes", f'`imu.axes = "{imu.axes}"` fits gravity and the vehicle\'s motion.')
        yield ok("mounting", "The IMU is mounted as configured, to within a few degrees.")
        return
    is_sure = config.vehicle.constraints  # a boat or a drone need not point where it goes
    yield (fault if least_deg > _LEARNED_DEG and is_sure else warning)(
        "mounting",
        f"The IMU is turned {_angle_deg(found, configured):.0f}° from its configured mounting, by gravity "
        f"and the vehicle's motion. Set {_setting(found, imu.axes)}.",
    )


def _least_error_deg(measured: Measured, configured: Floats) -> float:
    """What is left of the difference, once the yaw has had the benefit of the doubt."""
    found, tilt_deg = measured.vehicle_from_sensor, _tilt_deg(configured, measured.vehicle_from_sensor[2])
    yaw_deg = math.sqrt(max(_angle_deg(found, configured) ** 2 - tilt_deg**2, 0.0))
    return math.hypot(tilt_deg, max(yaw_deg - 2 * measured.sigma_deg, 0.0))


def _check_tilt(imu: ImuConfig, configured: Floats, down: Floats) -> Finding:
    tilt_deg = _tilt_deg(configured, down)
    if tilt_deg <= _STEEPEST_DEG:
        return unchecked(
            "axes", f'Gravity fits "{imu.axes}", but only motion shows which way is forward. {DRIVE}'
        )
    upright = upright_axes(down)
    skews_deg = [_tilt_deg(np.array(body_from_sensor(axes)), down) for axes in (upright[0], imu.axes)]
    if skews_deg[0] < skews_deg[1] / 4:
        choices = ", ".join(f'"{axes}"' for axes in upright)
        return fault(
            "axes", f'Gravity does not fit "{imu.axes}". Set `imu.axes` to the right one of {choices}.'
        )
    level = _nearest_rotation(1e-3 * configured + np.outer([0, 0, 1], down))
    return fault(
        "mounting",
        f"Gravity is {tilt_deg:.0f}° from where the configured mounting puts it. If the vehicle stands "
        f"level, set {_setting(level, imu.axes)}. Only motion shows the yaw. {DRIVE}",
    )


def _setting(found: Floats, axes: str) -> str:
    angles_deg = to_mounting_deg(found @ np.transpose(body_from_sensor(axes)))
    return f"`imu.mounting_deg = {[round(each, 1) + 0.0 for each in angles_deg]}`"  # the sum unsigns a zero


def _nearest_rotation(matrix: Floats) -> Floats:
    """This solves Wahba's problem, given the sum of each pair of vectors' outer product."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left * [1, 1, np.linalg.det(left @ right)] @ right)


def _angle_deg(first: Floats, second: Floats) -> float:
    return math.degrees(math.acos(np.clip(((first * second).sum() - 1) / 2, -1, 1)))


def _tilt_deg(turn: Floats, down: Floats) -> float:
    return math.degrees(math.acos(np.clip(turn[2] @ down, -1, 1)))
