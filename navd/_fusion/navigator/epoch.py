"""What happens at each epoch. A base station's corrections come between its two halves."""

import math
from typing import NamedTuple, TypeAlias

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._frames.earth import to_ecef
from navd._frames.vectors import level
from navd._fusion.aiding.inbox import own_fix_sigma_m
from navd._fusion.aiding.nhc import update_road_grade
from navd._fusion.aiding.own_fix import (
    cover_slow_error,
    excuse_wander,
    fuse_own_position,
    fuse_own_velocity,
    judge_velocity,
)
from navd._fusion.aiding.position import LASTING_S
from navd._fusion.aiding.tick import is_placed, is_wheel_aided
from navd._fusion.gnss.checks.code_clock import NO_CLOCKS, follow_code_clocks
from navd._fusion.gnss.epoch import (
    advance_receiver,
    finish_epoch,
    fuse_as_published,
    fuse_robustly,
    model_ranges,
    take_snapshots,
    withhold_epoch,
)
from navd._fusion.gnss.far_snapshots import retake_if_far
from navd._fusion.gnss.raim import FEWEST_AGREEING
from navd._fusion.gnss.signals import predict
from navd._fusion.ins.error_propagation import propagate_errors
from navd._fusion.ins.pose import correct, refresh_earth
from navd._fusion.integrity.monitor import NO_FAULT, check_snapshots, cover_snapshots, note_correction
from navd._fusion.integrity.spoofing import judge_signals, note_overruling
from navd._fusion.integrity.subfilter import rejoin_subfilter, settle_dispute
from navd._fusion.kalman.ledger import COMMON, fade_ledger, restate
from navd._fusion.output.pin import follow_pin
from navd._satellites.single_point import PointFix
from navd_drivers._records.aiding import Position


class LocatedEpoch(NamedTuple):
    gps_s: float
    lines_of_sight: Table  # LINE_OF_SIGHT
    klobuchar: Floats
    code_clocks: Table = NO_CLOCKS  # none, unless one has come loose from the carrier's
    lag_error_mps: float = 0.0  # a σ for what its lag leaves in the Doppler

    @property
    def has_ranges(self) -> bool:
        return any(map(math.isfinite, self.lines_of_sight["range_m"].tolist()))


class OwnFix(NamedTuple):
    """The receiver's own, in place of a LocatedEpoch."""

    gps_s: float
    position: Position

    @property
    def point(self) -> PointFix:
        lat_rad, lon_rad, height_m = self.position.geodetic
        position_m = to_ecef(lat_rad, lon_rad, 0.0 if math.isnan(height_m) else height_m)
        return PointFix(position_m, 0.0, self.position.satellites, 1.0, own_fix_sigma_m(self.position), 0)


AnyEpoch: TypeAlias = LocatedEpoch | OwnFix
_COMMON_SHARE = 0.25  # of a fix's σ, which no averaging takes away


@kernel
def own_fix_epoch(m: Row, first_aid: int, dt_s: float) -> bool:
    """The two aids are its position and velocity. True if the fixes keep contradicting the velocity."""
    f, ledger = m.main, m.ledger
    propagate_errors(f)
    refresh_earth(f)
    if f.settings.nhc and not f.pose.aligned:
        update_road_grade(f, dt_s)
    rejoin_subfilter(m)
    fade_ledger(ledger, FEWEST_AGREEING, dt_s)
    position, setups = f.aids[first_aid], m.inbox.setups
    fuse_own_velocity(f, f.aids[first_aid + 1], setups[first_aid + 1], m.own_motion)
    is_velocity_sound = level(m.own_motion.objection_ned_mps) == 0.0
    fuse_own_position(f, position, setups[first_aid], m.own_motion, m.steps, ledger)
    if is_velocity_sound and is_wheel_aided(f, m.inbox):
        excuse_wander(f, position, m.own_motion, m.steps)
    cover_slow_error(f, position, ledger, is_placed(f, m.inbox))
    is_contradicted = judge_velocity(f, m.own_motion, ledger)
    correct(f)
    follow_pin(f, m.pin, ledger, 0.0)
    settle_dispute(m)
    common_m, was_m = _COMMON_SHARE * position.reading.sigma[0], ledger.metres[COMMON]
    restate(ledger, COMMON, min(common_m, was_m + common_m * dt_s / LASTING_S))
    return is_contradicted


@kernel
def begin_epoch(m: Row, gps_s: float, lines_of_sight: Table, klobuchar: Floats, lag_error_mps: float) -> None:
    """Bring the filter up to a LocatedEpoch, and predict its signals."""
    f, receiver = m.main, m.receiver
    propagate_errors(f)
    refresh_earth(f)
    advance_receiver(f, receiver, gps_s, lag_error_mps)
    if f.settings.nhc and not f.pose.aligned:
        update_road_grade(f, gps_s - receiver.previous_gps_s)
    predict(f, receiver, lines_of_sight, klobuchar)


@kernel
def _finish(m: Row, dt_s: float, aided_until_s: float) -> None:
    finish_epoch(m.main, m.receiver, aided_until_s)
    follow_pin(m.main, m.pin, m.ledger, 0.0)
    fade_ledger(m.ledger, m.receiver.satellites, dt_s)
    if m.receiver.satellites >= 4:  # so their own tests answer for the position
        settle_dispute(m)


@kernel
def robust_epoch(
    m: Row, lines_of_sight: Table, klobuchar: Floats, code_clocks: Table, dt_s: float, aided_until_s: float
) -> int:
    """Returns the monitor's verdict."""
    f, receiver = m.main, m.receiver
    take_snapshots(f, receiver)
    retake_if_far(f, receiver, lines_of_sight, klobuchar)
    if f.settings.recovery and not judge_signals(f, receiver, m.spoofing, m.ledger, dt_s):
        withhold_epoch(receiver)
        return NO_FAULT
    if receiver.ranges.count:
        rejoin_subfilter(m)
    if len(code_clocks):
        follow_code_clocks(f.kalman, receiver, code_clocks)
        model_ranges(f, receiver)
    fuse_robustly(f, receiver)
    note_correction(f.kalman, m.ledger)
    _finish(m, dt_s, aided_until_s)
    if not f.settings.recovery:
        return NO_FAULT
    if is_placed(f, m.inbox):
        cover_snapshots(receiver, m.monitor, m.ledger, dt_s)
    fault = check_snapshots(f, receiver, m.monitor, m.ledger, dt_s)
    if fault != NO_FAULT:
        note_overruling(receiver, m.spoofing)
    return fault


@kernel
def published_epoch(m: Row, adapt: bool, dt_s: float, aided_until_s: float) -> None:
    fuse_as_published(m.main, m.receiver, adapt)
    _finish(m, dt_s, aided_until_s)
