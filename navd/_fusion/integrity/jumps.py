"""Jumps in what the signals say, from one snapshot to the next, that the vehicle cannot have made."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from _navd_kernels.views import light_kernel
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._frames.vectors import add, load, norm, rotate, scale, store, unrotate
from navd._fusion.gnss.checks.changes import without_milliseconds
from navd._fusion.gnss.far_snapshots import FAR_M
from navd._fusion.gnss.raim import FEWEST_AGREEING, is_checked
from navd._fusion.ins.pose import geodetic, level_speed_mps, velocity_ned_mps
from navd._fusion.kalman.covariance import variance
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS
from navd._fusion.kalman.ledger import FAULT, PROTECTION_SIGMAS, total_m
from navd._fusion.kalman.states import CLOCK, triple

# A snapshot that had a satellite to spare, less the filter's estimate; and how long they have agreed unbroken
SIGHTING = np.dtype(
    [
        ("gps_s", "f8"),
        ("offset_ned_m", "f8", 3),
        ("offset_ned_mps", "f8", 3),
        ("clock_m", "f8"),
        ("support", "f8"),
        ("agreed_s", "f8"),
    ],
    align=True,
)

# Where and when the signals and the filter last agreed. It outlives any outage, and any reset.
LAST_FIX = np.dtype([("gps_s", "f8"), ("ecef_m", "f8", 3)], align=True)

MOVING_MPS = 1.0
_AIRLINER_MPS = 350.0  # with a jet stream behind it: a receiver may be flown between two drives
_UNBROKEN_S = 5.0
_NOISE_SIGMAS = 3.0
_JUMP_ODDS, _DISSENT_ODDS = 10.0, 5.0  # natural logarithms
LEAST_M, _LEAST_MPS = 5.0, 0.3  # reflections can move even a good snapshot so far
_DIRECT_AT_REST = (
    3.5  # signals to expect among those that agree: at rest, reflections agree and go on agreeing
)
_CLEAR, _CLEAR_REFLECTED_M, _REFLECTED_M = (
    5.0,
    30.0,
    500.0,
)  # with so many they stray this far; with fewer, that
_UNNOTICED_MPS2 = 0.05  # an error of the IMU that might pass every test in an outage


@kernel
def dissents(snapshot: Row) -> bool:
    return bool(snapshot.log_odds > _DISSENT_ODDS)


@kernel
def sight(receiver: Row, last: Row, is_false: bool) -> None:
    """Keep this epoch's snapshots. Those of true signals are only noise, unless far from the filter."""
    on_position, on_velocity = receiver.on_position, receiver.on_velocity
    agree = not (dissents(on_position) or dissents(on_velocity))
    last.agreed_s = (
        last.agreed_s + agree * (receiver.gps_s - last.gps_s) if is_unbroken(receiver, last) else 0.0
    )
    last.gps_s, last.clock_m, last.support = receiver.gps_s, on_position.fit[3], on_position.support
    store(
        last.offset_ned_m,
        scale(triple(on_position.fit, 0), 1.0 * (is_false or on_position.sigmas > _NOISE_SIGMAS)),
    )
    keeps_velocity = is_checked(on_velocity) and (is_false or on_velocity.sigmas > _NOISE_SIGMAS)
    store(last.offset_ned_mps, scale(triple(on_velocity.fit, 0), 1.0 * keeps_velocity))


@light_kernel
def lose_sight(last: Row) -> None:
    last.gps_s = 0.0


@kernel
def is_unbroken(receiver: Row, last: Row) -> bool:
    return bool(receiver.gps_s - last.gps_s < _UNBROKEN_S)


@kernel
def change_since(snapshot: Row, offset: Floats) -> float:
    return norm(add(triple(snapshot.fit, 0), load(offset), -1.0))


@kernel
def _has_jumped(snapshot: Row, last_offset: Floats, slack: float) -> bool:
    """Whether it is beyond the filter's bound, and as far from the last one, by more than `slack`."""
    jump = min(snapshot.offset, change_since(snapshot, last_offset)) - slack
    is_far = jump * snapshot.sigmas > PROTECTION_SIGMAS * snapshot.offset
    return bool(is_far and snapshot.log_odds > _JUMP_ODDS and is_checked(snapshot))


@kernel
def has_position_jumped(f: Row, receiver: Row, last: Row, ledger: Row, is_proven: bool) -> bool:
    on_position, on_velocity, gap_s = receiver.on_position, receiver.on_velocity, receiver.gps_s - last.gps_s
    if level_speed_mps(f) < MOVING_MPS and on_position.support < _DIRECT_AT_REST:
        return False
    # A position that is not yet proven may be the reflections' doing, and so may the jump.
    is_clear = min(on_position.support, last.support) >= _CLEAR
    least_m = LEAST_M if is_proven else _CLEAR_REFLECTED_M if is_clear else _REFLECTED_M
    # An error in the velocity would have led to one in the position.
    drift_mps = 0.5 * _UNNOTICED_MPS2 * gap_s + on_velocity.offset * dissents(on_velocity)
    return _has_jumped(on_position, last.offset_ned_m, least_m + drift_mps * gap_s + total_m(ledger, FAULT))


@kernel
def keep_fix(f: Row, receiver: Row, last_fix: Row) -> None:
    """With only one satellite to spare, a wild range can hide in a wrong place."""
    if receiver.on_position.agreeing > FEWEST_AGREEING and not dissents(receiver.on_position):
        last_fix.gps_s = receiver.gps_s
        store(last_fix.ecef_m, _snapshot_ecef_m(f, receiver))


@kernel
def forget_fix(last_fix: Row) -> None:
    last_fix.gps_s = 0.0  # so long ago that all the Earth is in reach


@kernel
def _snapshot_ecef_m(f: Row, receiver: Row) -> Triple:
    lat_rad, lon_rad, height_m = geodetic(f.pose)
    offset_m = unrotate(ned_from_ecef(lat_rad, lon_rad), triple(receiver.on_position.fit, 0))
    return add(to_ecef(lat_rad, lon_rad, height_m), offset_m)


@kernel
def travel_ned_m(f: Row, receiver: Row, last_fix: Row) -> Triple:
    """From that fix to this epoch's snapshot."""
    lat_rad, lon_rad, _ = geodetic(f.pose)
    return rotate(
        ned_from_ecef(lat_rad, lon_rad), add(_snapshot_ecef_m(f, receiver), load(last_fix.ecef_m), -1.0)
    )


@kernel
def is_out_of_reach(f: Row, receiver: Row, last_fix: Row) -> bool:
    """Whether no vehicle could have come so far in the time. That needs no IMU, nor trust in the filter."""
    reach_m = FAR_M + _AIRLINER_MPS * abs(receiver.gps_s - last_fix.gps_s)
    return bool(
        receiver.on_position.agreeing > FEWEST_AGREEING
        and norm(travel_ned_m(f, receiver, last_fix)) > reach_m
    )


@kernel
def has_velocity_jumped(receiver: Row, last: Row) -> bool:
    slack_mps = _LEAST_MPS + _UNNOTICED_MPS2 * (receiver.gps_s - last.gps_s)
    return _has_jumped(receiver.on_velocity, last.offset_ned_mps, slack_mps)


@kernel
def has_clock_jumped(f: Row, receiver: Row, last_m: float) -> bool:
    """Whether the ranges have stepped together, as those of a receiver on an atomic clock cannot."""
    snapshot = receiver.on_position
    sigma_m = math.sqrt(snapshot.covariance[3, 3] + variance(f.kalman, CLOCK))
    step_m = min(
        abs(without_milliseconds(snapshot.fit[3] - last_m)), abs(without_milliseconds(snapshot.fit[3]))
    )
    return bool(receiver.is_atomic and step_m > PROTECTION_SIGMAS * sigma_m + LEAST_M)


@kernel
def are_standing(f: Row, receiver: Row) -> bool:
    """Whether the signals are those of a fixed antenna, as a repeater's are."""
    snapshot = receiver.on_velocity
    north_mps, east_mps, _ = add(velocity_ned_mps(f), triple(snapshot.fit, 0))
    sigma_mps = math.sqrt(snapshot.covariance[0, 0] + snapshot.covariance[1, 1])
    return math.hypot(north_mps, east_mps) < MOVING_MPS + DEWEIGHT_SIGMAS * sigma_mps
