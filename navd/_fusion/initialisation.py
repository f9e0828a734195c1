"""Initialisation and reset: a first position, a heading gained or lost."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._frames.earth import to_geodetic
from navd._frames.vectors import load
from navd._fusion.core.kalman import move
from navd._fusion.core.state import (
    ATTITUDE,
    CLOCK,
    CODE_BIAS,
    DRIFT,
    GYRO_BIAS,
    LEVER_ARM,
    POSITION,
    PREVIOUS_CLOCK,
    PREVIOUS_POSITION,
    STATE_COUNT,
    TIME_OFFSET,
    VELOCITY,
)
from navd._fusion.ins.alignment import Alignment
from navd._fusion.ins.bridge import bridge
from navd._fusion.ins.error_propagation import propagate
from navd._fusion.ins.mechanisation import refresh_earth
from navd._satellites.single_point import PointFix

UNKNOWN_POSITION_M, _UNKNOWN_VELOCITY_MPS, _UNKNOWN_DRIFT_MPS = 100.0, 20.0, 1500.0  # a crystal, 5 ppm out
_SETTLING_RAD = math.radians(2.0)  # an alignment's errors that its own fit cannot see


@kernel
def extrapolate(filters: Table, time_s: float, offset_ned_m: Floats) -> None:
    """Move on to a time, with no IMU; and by an offset besides."""
    f = filters[0]
    refresh_earth(f)
    propagate(f)
    move(f, load(offset_ned_m))
    if time_s != f.time_s:
        bridge(f, time_s)
        f.has_subfilter = False


def forget(f: Row, first: int, sigmas: Floats | list[float]) -> None:
    """Make a run of states independent of the rest, with these σ."""
    run, p = slice(first, first + len(sigmas)), f["covariance"]
    p[run, :] = p[:, run] = 0.0
    p[run, run] = np.diag(np.square(sigmas))


def forget_ranges(f: Row, receiver: Row, position_sigma_m: float) -> None:
    """Forget the position, and all that was learned from ranges while it was believed."""
    forget(f, POSITION, [position_sigma_m] * 3)
    forget(f, CLOCK, [position_sigma_m])
    forget(f, PREVIOUS_POSITION, [position_sigma_m] * 4)
    forget(f, CODE_BIAS, np.zeros(STATE_COUNT - CODE_BIAS))
    first_bias_m = f["value"][CODE_BIAS]
    f["value"][CLOCK] += first_bias_m
    f["value"][PREVIOUS_CLOCK] += first_bias_m
    f["value"][CODE_BIAS:] = 0.0
    f["held_ned_m"] = f["quiet_s"] = f["holding"] = 0
    receiver["owner"] = receiver["used_gps_s"] = 0
    receiver["ranges_forgotten"] = True


def locate(filters: Table, receiver: Row, fix: PointFix, gps_s: float) -> None:
    """Begin from a single-point fix. It is only a place to linearise: its epoch is yet to be applied."""
    f = filters[0]
    f["value"][VELOCITY : VELOCITY + 3] = f["error"] = f["span_s"] = f["separation_sigma_m"] = 0.0
    forget_ranges(f, receiver, UNKNOWN_POSITION_M + fix.pdop * fix.residual_rms_m)
    forget(f, VELOCITY, [_UNKNOWN_VELOCITY_MPS] * 2 + [_UNKNOWN_VELOCITY_MPS / 10.0] + [0.0] * 3)
    f["lat_rad"], f["lon_rad"], f["height_m"] = to_geodetic(fix.position_ecef_m)
    start_clock(f, receiver, fix, gps_s)


def start_clock(f: Row, receiver: Row, fix: PointFix, gps_s: float) -> None:
    forget(f, CLOCK, [UNKNOWN_POSITION_M + fix.pdop * fix.residual_rms_m, _UNKNOWN_DRIFT_MPS])
    f["value"][CLOCK], f["value"][DRIFT], receiver["gps_s"] = fix.clock_m, 0.0, gps_s - 1e-3


def _shift_reference(filters: Table, sign: float) -> None:
    """Between the antenna at a GPS time, and the IMU at the time that its samples bear (sign = 1)."""
    f = filters[0]
    p, lever_arm = f["covariance"], slice(LEVER_ARM, LEVER_ARM + 3)
    lever_arm_m = f["ned_from_body"] @ (f["lever_arm_body_m"] + f["value"][lever_arm])
    f["value"][VELOCITY : VELOCITY + 3] -= sign * np.cross(f["ned_from_body"] @ f["rate_radps"], lever_arm_m)
    change = np.eye(STATE_COUNT)
    change[POSITION : POSITION + 3, ATTITUDE : ATTITUDE + 3] = sign * np.cross(np.eye(3), lever_arm_m)
    change[POSITION : POSITION + 3, lever_arm] = -sign * f["ned_from_body"]
    change[POSITION : POSITION + 3, TIME_OFFSET] = sign * f["value"][VELOCITY : VELOCITY + 3]
    change[VELOCITY : VELOCITY + 3, TIME_OFFSET] = sign * f["acceleration_ned_mps2"]
    changed = change @ p @ change.T
    p[:] = 0.5 * (changed + changed.T)
    extrapolate(filters, float(f["time_s"]), -sign * lever_arm_m)


def align(filters: Table, alignment: Alignment) -> None:
    f = filters[0]
    p, attitude = f["covariance"], slice(ATTITUDE, ATTITUDE + 3)
    f["ned_from_body"], f["acceleration_ned_mps2"] = alignment.ned_from_body, alignment.acceleration_ned_mps2
    p[attitude, attitude] = alignment.covariance + _SETTLING_RAD**2 * np.eye(3)
    for axis in range(2):  # the level part of the Earth's turning has been taken for bias so far
        p[GYRO_BIAS + axis, GYRO_BIAS + axis] += f["earth_rate_ned_radps"][0] ** 2 / 2.0
    _shift_reference(filters, 1.0)
    f["aligned"], f["still"], f["holding"] = True, False, False


def unalign(filters: Table) -> None:
    f = filters[0]
    if f["aligned"]:
        _shift_reference(filters, -1.0)
        forget(f, ATTITUDE, [0.0] * 3)
    f["aligned"] = f["still"] = f["holding"] = f["bridging"] = False
    f["has_subfilter"] = f["wheel_aided"] = f["stop_unsure"] = False
    f["unverified_m"] += f["separation_m"]
    f["separation_m"] = 0.0
    f["acceleration_ned_mps2"] = f["quiet_s"] = 0.0
