"""Applying every aid that has a reading, at each tick."""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.aiding.heading import aid_heading
from navd._fusion.aiding.odometry import aid_odometry
from navd._fusion.aiding.position import aid_position
from navd._fusion.aiding.readings import age_s, begin_states, take_reading
from navd._fusion.aiding.speed import aid_speed
from navd._fusion.aiding.state import HEADING_AID, ODOMETRY_AID, POSITION_AID, SPEED_AID, VELOCITY_AID
from navd._fusion.aiding.trail import OLDEST_S, close_tick, extend_trail
from navd._fusion.aiding.velocity import aid_velocity
from navd._fusion.kalman.health import DROPPED, UNUSED, USED


@kernel
def is_reckoning(aid: Row, setup: Row) -> bool:
    """It is in use, and counts the distance: so it can lead the filter astray too gently for any test."""
    return bool(setup.kind >= SPEED_AID and UNUSED < aid.health.verdict < DROPPED)


@kernel
def is_wheel_aided(f: Row, inbox: Row) -> bool:
    for number in range(inbox.count):
        if is_reckoning(f.aids[number], inbox.setups[number]):
            return bool(f.pose.aligned)
    return False


@kernel
def is_placed(f: Row, inbox: Row) -> bool:
    """A position from elsewhere agrees with the filter, and has lately been tested."""
    for number in range(inbox.count):
        health, setup = f.aids[number].health, inbox.setups[number]
        is_position = setup.kind == POSITION_AID and setup.written > 0
        if is_position and health.verdict == USED and f.pose.time_s - health.tested_s < 1.0:
            return True
    return False


@kernel
def _apply(f: Row, aid: Row, setup: Row, role: int) -> None:
    f.rows.count = 0
    if setup.kind == SPEED_AID:
        aid_speed(f, aid, setup, role)
    elif setup.kind == ODOMETRY_AID:
        aid_odometry(f, aid, setup, role)
    elif setup.kind == HEADING_AID:
        aid_heading(f, aid, setup)
    elif setup.kind == VELOCITY_AID:
        aid_velocity(f, aid, setup)
    else:
        aid_position(f, aid, setup)


@kernel
def apply_aids(f: Row, inbox: Row, role: int) -> None:
    """After a gap in the samples the trail is no guide, so readings from before its end are left out."""
    extend_trail(f)
    for number in range(inbox.count):
        aid, setup = f.aids[number], inbox.setups[number]
        take_reading(f, aid, setup)
        if aid.has_reading:
            aid.has_reading, aid.silent_s = False, 0.0
            begin_states(f, aid, setup)
            oldest_s = age_s(f, aid, setup, aid.reading.time_s) + aid.reading.span_s
            is_withheld = setup.withheld_s[0] < f.pose.time_s < setup.withheld_s[1]
            aid.late_s = aid.late_s + min(aid.interval_s, 1.0) if oldest_s > OLDEST_S else 0.0
            if not aid.late_s and f.pose.time_s - oldest_s > f.imu.gap_end_s and not is_withheld:
                _apply(f, aid, setup, role)
        elif f.pose.aligned and not f.rest.still:  # a wheel that counts pulses has nothing to say at rest
            aid.silent_s += f.imu.tick.time_s
    close_tick(f.trail)
