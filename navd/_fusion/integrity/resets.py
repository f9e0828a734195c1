"""Noticing that the filter is wrong.

Its own tests cannot: once it is sure of a wrong state, good measurements look like outliers. So each epoch
also gives a snapshot solution, and the filter's prediction is judged against that as any source is. A
prediction that keeps failing first widens the bound, and is then dropped: the navigator resets that state.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._fusion.core.state import VELOCITY
from navd._fusion.integrity.health import DROPPED, HEALTH, IMU_HEALTH, judge_ratio, readmit
from navd._fusion.integrity.subfilter import verify_outage

NO_FAULT, VELOCITY_FAULT, POSITION_FAULT, CLOCK_FAULT = range(4)

# The predicted velocity is the IMU's doing, so its record is the IMU's own.
RECOVERY = np.dtype(
    [
        ("position", HEALTH),
        ("separation", HEALTH),  # a readier test of the position, which only widens the bound
        ("clock", HEALTH),
        ("rejection", HEALTH),  # dropped when no range is believed: too far out, perhaps, even for a snapshot
        ("sees_motion", "?"),  # Doppler contradicts the velocity, so a standstill cannot be one
        ("travelled_m", "f8"),  # since the position was last found afresh
    ],
    align=True,
)

_FEWEST_AGREEING = 5  # four satellites fit anything
_MOTION_ODDS = 6.0  # this and the other odds are natural logarithms
_VELOCITY_ODDS, _POSITION_ODDS = 8.0, 6.0
_SEPARATION_ODDS = 3.0
_POSITION_ODDS_AT_REST = 18.0  # where the same reflections repeat at every epoch
_LEAST_M, _LEAST_MPS, _CLOCK_SIGMAS, _OUTLIER_SHARE = 5.0, 0.5, 4.0, 0.85
_VELOCITY_S, _POSITION_S, _SEPARATION_S, _CLOCK_S, _REJECTION_S = (
    4.0,
    8.0,
    4.0,
    2.0,
    12.0,
)  # may each fail for
_SEPARATION_DECAY_S = 12.0  # a street that hides the evidence has not answered it

# Reflections can agree with each other on a wrong place, until the vehicle moves away from the walls.
_REFLECTION_M, _PROVING_M = 80.0, 40.0


@kernel
def _judge_snapshot(
    health: Row, time_s: float, snapshot: Row, odds: float, least: float, patience_s: float
) -> None:
    """It fails at these odds against the filter, if the offset is large enough to matter."""
    test_ratio = min(math.sqrt(max(snapshot.log_odds, 0.0) / odds), snapshot.offset / least)
    judge_ratio(health, time_s, snapshot.offset, test_ratio, patience_s, True)


@kernel
def _standing_error(health: Row) -> float:
    """The disagreement, times how long it has stood. A moment of it is common between towers."""
    return float(health.fault * max(health.failing_s - 1.0, 0.0))


@kernel
def check_snapshots(
    filters: Table, recoveries: Table, snapshots: Table, outlier_share: float, dt_s: float
) -> int:
    """Weigh one epoch's snapshots, and the share of its ranges that were distrusted. Returns a fault."""
    f, recovery, on_position, on_velocity = filters[0], recoveries[0], snapshots[0], snapshots[1]
    velocity, time_s = f.health[IMU_HEALTH], f.time_s
    speed_mps = math.hypot(f.value[VELOCITY], f.value[VELOCITY + 1])
    recovery.travelled_m += speed_mps * dt_s
    judge_ratio(recovery.rejection, time_s, outlier_share, outlier_share / _OUTLIER_SHARE, _REJECTION_S, True)
    if on_position.agreeing >= _FEWEST_AGREEING:
        odds = _POSITION_ODDS if speed_mps > 1.0 else _POSITION_ODDS_AT_REST
        _judge_snapshot(recovery.position, time_s, on_position, odds, _LEAST_M, _POSITION_S)
        _judge_snapshot(recovery.separation, time_s, on_position, _SEPARATION_ODDS, _LEAST_M, _SEPARATION_S)
    if on_velocity.agreeing >= _FEWEST_AGREEING:
        _judge_snapshot(velocity, time_s, on_velocity, _VELOCITY_ODDS, _LEAST_MPS, _VELOCITY_S)
    if on_velocity.agreeing > _FEWEST_AGREEING:
        test_ratio = on_velocity.clock_sigmas / _CLOCK_SIGMAS
        judge_ratio(recovery.clock, time_s, abs(on_velocity.clock_offset), test_ratio, _CLOCK_S, True)
    recovery.sees_motion = on_velocity.agreeing >= _FEWEST_AGREEING and on_velocity.log_odds > _MOTION_ODDS
    if recovery.sees_motion:
        f.moving_until_s = max(f.moving_until_s, time_s + 2.0)

    f.separation_sigma_m = max(
        _standing_error(velocity) / 3.0,
        _standing_error(recovery.separation) / _SEPARATION_S / 3.0,
        _REFLECTION_M * outlier_share**2 * math.exp(-recovery.travelled_m / _PROVING_M),
        f.separation_sigma_m * math.exp(-dt_s / _SEPARATION_DECAY_S),
    )
    verify_outage(f, dt_s)

    if recovery.clock.verdict == DROPPED:
        fault = CLOCK_FAULT
    elif velocity.verdict == DROPPED:
        fault = VELOCITY_FAULT
    elif recovery.position.verdict == DROPPED:
        fault, recovery.travelled_m = POSITION_FAULT, 0.0
    else:
        return NO_FAULT
    readmit(recovery.clock)
    readmit(velocity)
    readmit(recovery.position)
    return fault
