"""Forward speed, with its scale error and its delay. The reading's first value is the speed."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, dot, load, norm, store
from navd._fusion.aiding.nhc import wheel_variance
from navd._fusion.aiding.readings import look_at_reading, note_rows, see_delay
from navd._fusion.aiding.trail import direction_then, see_felt
from navd._fusion.ins.calibration import ODOMETER_SCALE_SIGMA
from navd._fusion.ins.crawl import vouch_for_speed
from navd._fusion.ins.mounting import to_ned
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.gate import fuse, judge_rows, leave_out, new_row, weigh
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, USED
from navd._fusion.kalman.states import ATTITUDE, VELOCITY, put
from navd._fusion.settings import MAIN, SUBFILTER

WHEEL = (0.15, 0.0, 0.01)
_ROLLING_MPS = 0.05
_DEAD_BAND_MPS = 1.0  # the widest that a car's sensors have
_PATIENCE_S = 1.0
_LONGEST_STEP_S = 1.5  # that one reading can speak for
_LEAST_FAULT = 0.15  # a test that would miss this share of the speed does not readmit it


@kernel
def note_wheel(aid: Row, sample: Row) -> None:
    """Wheel speed in the IMU's stream is kept with the samples, and needs no inbox."""
    if math.isfinite(sample.wheel_mps):
        time_s = sample.time_s - sample.wheel_age_s
        aid.interval_s = aid.interval_s * aid.has_reading + time_s - aid.reading.time_s
        aid.reading.time_s, aid.reading.value[0], aid.has_reading = time_s, sample.wheel_mps, True


@kernel
def vouch_for_motion(f: Row, aid: Row, role: int, is_moving: bool) -> None:
    if is_moving and aid.health.verdict != DROPPED and role != SUBFILTER:
        object_to_rest(f, 0.2 + min(aid.interval_s, 1.0))


@kernel
def count_path(f: Row, aid: Row, velocity_mps: Triple) -> None:
    """Until there is a heading, which this path can give. The velocity is in the vehicle's axes."""
    span_s = min(aid.interval_s, _LONGEST_STEP_S)
    is_rolling = norm(velocity_mps) > _ROLLING_MPS
    store(aid.path_m, add(aid.path_m, to_ned(f, velocity_mps), span_s))
    aid.run_m = aid.run_m + norm(velocity_mps) * span_s if is_rolling and span_s == aid.interval_s else 0.0
    aid.is_backing = velocity_mps[0] < 0.0 if is_rolling else aid.is_backing
    aid.is_signed |= aid.is_backing


@kernel
def reckon(f: Row, aid: Row, setup: Row, role: int, speed_mps: float, is_informative: bool) -> None:
    """Weigh and fuse the rows of an aid that counts the distance, and whose first state is its scale.

    Only a main filter fuses them, so that its subfilter can undo what a slipping wheel did.
    """
    health, was_dropped = aid.health, aid.health.verdict == DROPPED
    weigh(f.kalman, f.rows)
    sharp = DEWEIGHT_SIGMAS * f.rows.sigma[0] < _LEAST_FAULT * abs(speed_mps)
    if role == MAIN and not f.rest.still and is_informative:
        fuse(f.kalman, f.rows, health, f.pose.time_s, _PATIENCE_S, sharp)
    else:
        judge_rows(f.rows, health, f.pose.time_s, _PATIENCE_S, sharp)
        leave_out(f.rows)
    note_rows(f, aid, setup, 0)
    if health.verdict == DROPPED and not was_dropped:
        inflate(f.kalman, aid.first, ODOMETER_SCALE_SIGMA**2)  # what it taught is in doubt too


@kernel
def _observe(f: Row, aid: Row, setup: Row) -> float:
    """List its one row. Returns the speed when the wheel measured it."""
    look_at_reading(f, aid, setup, 0.0)
    forward, velocity_mps = direction_then(f, (1.0, 0.0, 0.0)), load(f.trail.velocity_ned_mps)
    speed_mps, acceleration_mps2 = dot(forward, velocity_mps), dot(forward, f.trail.acceleration_ned_mps2)
    measured_mps = math.copysign(aid.reading.value[0], speed_mps)  # many count up in reverse too
    variance = wheel_variance(WHEEL, speed_mps, acceleration_mps2) + aid.reading.sigma[0] ** 2
    h = f.rows.h[new_row(f.rows, measured_mps - (1.0 + f.kalman.value[aid.first]) * speed_mps, variance)]
    put(h, VELOCITY, forward)
    put(h, ATTITUDE, cross(forward, velocity_mps))
    see_felt(f, h, forward, -1.0)
    see_delay(f, aid, setup, h, acceleration_mps2)
    h[aid.first] = speed_mps
    return speed_mps


@kernel
def aid_speed(f: Row, aid: Row, setup: Row, role: int) -> None:
    read_mps = abs(aid.reading.value[0])
    if read_mps != 0.0:
        aid.least_mps = min(read_mps, aid.least_mps or _DEAD_BAND_MPS)
    vouch_for_motion(f, aid, role, read_mps > _ROLLING_MPS)
    if not f.pose.aligned:
        count_path(f, aid, (aid.reading.value[0], 0.0, 0.0))
        return
    speed_mps = _observe(f, aid, setup)
    is_blind = read_mps == 0.0 and aid.least_mps > _ROLLING_MPS
    if is_blind:  # zero stands for any speed that it cannot read
        f.rows.residual[0] -= min(max(f.rows.residual[0], -aid.least_mps), aid.least_mps)
    reckon(f, aid, setup, role, speed_mps, not (is_blind and f.rows.residual[0] == 0.0))
    if aid.health.verdict == USED and not is_blind and role != SUBFILTER:
        vouch_for_speed(f)
