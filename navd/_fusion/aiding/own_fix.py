"""The receiver's own fixes, in place of its raw measurements.

They are a position and a velocity like any other, but nothing outranks them. So they are never dropped. One
that the IMU contradicts has stepped, and if they keep contradicting it, the filter's velocity is wrong.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, level, load, norm, scale, store
from navd._fusion.aiding.fix_steps import LEAST_STEP_M, hold_or_follow, hold_step, note_pull
from navd._fusion.aiding.knocks import doubt_velocity
from navd._fusion.aiding.position import NOISE_SHARE, follow_error, renew_error, weigh_position
from navd._fusion.aiding.readings import begin_states, measure_scatter, note_rows
from navd._fusion.aiding.trail import extend_trail
from navd._fusion.aiding.velocity import aid_velocity
from navd._fusion.ins.antenna import antenna_sigma_m
from navd._fusion.ins.crawl import vouch_for_speed
from navd._fusion.ins.pose import offset_to_m
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.kalman.covariance import inflate, reset
from navd._fusion.kalman.gate import impose
from navd._fusion.kalman.health import DROPPED, GATE_SIGMAS, HEALTH, erase, judge, judge_ratio, standing_error
from navd._fusion.kalman.ledger import SNAPSHOTS, post
from navd._fusion.kalman.states import VELOCITY, clear, triple

_STRIDE_S, _ROLLING_MPS = 1.0, 0.2
# Misfits that keep to one side show a wrong velocity. Noise and steps do not add up so.
_DRIFT_S, _DRIFT_SIGMAS, _LEAST_DRIFT_MPS, _PATIENCE_S = 2.0, 1.5, 0.5, 4.0

OWN_MOTION = np.dtype(
    [
        ("stride_geodetic", "f8", 3),  # a fix of about a second ago that the later ones go on from, and when
        ("stride_s", "f8"),
        ("drift_sigmas", "f8", 2),  # the recent mean of the misfits to the north and east
        ("objection_ned_mps", "f8", 3),  # what the fixes would add to the velocity, if they contradict it
        ("health", HEALTH),  # of that velocity
    ],
    align=True,
)


def forget_motion(own_motion: Row) -> None:
    own_motion.drift_sigmas = own_motion.objection_ned_mps = 0.0
    erase(own_motion.health)


@kernel
def _misfits(rows: Row) -> Triple:
    return rows.misfit[0], rows.misfit[1], rows.misfit[2] if rows.count > 2 else 0.0


@kernel
def _follow_drift(rows: Row, own_motion: Row, interval_s: float) -> None:
    drift, weight = own_motion.drift_sigmas, min(interval_s / _DRIFT_S, 0.25)  # so that no one step decides
    for axis in range(2):
        sigmas = min(max(rows.misfit[axis] / rows.sigma[axis], -GATE_SIGMAS), GATE_SIGMAS)
        drift[axis] += weight * (sigmas - drift[axis])
    if level(drift) > _DRIFT_SIGMAS and level(own_motion.objection_ned_mps) == 0.0:
        store(own_motion.objection_ned_mps, scale(_misfits(rows), 1.0 / interval_s))


@kernel
def _notice_motion(f: Row, aid: Row, own_motion: Row, goes_on: bool) -> None:
    """A slow robot's IMU is as quiet as a parked one's, and the filter may be too unsure to tell."""
    span_s, place = aid.reading.time_s - own_motion.stride_s, load(aid.reading.value)
    if goes_on and span_s < _STRIDE_S:
        return
    stride_m = add(offset_to_m(f.pose, place), offset_to_m(f.pose, load(own_motion.stride_geodetic)), -1.0)
    noise_m = GATE_SIGMAS * math.sqrt(2.0 * aid.noise_ratio) * NOISE_SHARE * aid.reading.sigma[0]
    if goes_on and level(stride_m) > noise_m + _ROLLING_MPS * span_s:
        object_to_rest(f, 1.5 * _STRIDE_S)
    store(own_motion.stride_geodetic, place)
    own_motion.stride_s = aid.reading.time_s


@kernel
def fuse_own_velocity(f: Row, aid: Row, setup: Row, own_motion: Row) -> None:
    """If the fix has one. It comes first."""
    extend_trail(f)
    clear(own_motion.objection_ned_mps)
    if aid.has_reading:
        aid.has_reading, f.rows.count = False, 0
        begin_states(f, aid, setup)
        aid_velocity(f, aid, setup)
        if aid.health.test_ratio > 1.0:
            store(own_motion.objection_ned_mps, _misfits(f.rows))


@kernel
def fuse_own_position(f: Row, aid: Row, setup: Row, own_motion: Row, steps: Row, ledger: Row) -> None:
    k, rows, none = f.kalman, f.rows, (0.0, 0.0, 0.0)
    aid.has_reading = False
    begin_states(f, aid, setup)
    reset(k, aid.delay, 0.0, 0.0)  # the fixes are what time is measured by
    follow_error(k, aid)
    goes_on = weigh_position(f, aid, setup, load(steps.held_ned_m))
    has_crept = norm(load(steps.held_ned_m)) == 0.0 and norm(_misfits(rows)) < LEAST_STEP_M
    _follow_drift(rows, own_motion, aid.interval_s)
    _notice_motion(f, aid, own_motion, goes_on)
    measure_scatter(f, aid)
    if not goes_on:
        renew_error(k, aid)
        hold_step(steps, none if weigh_position(f, aid, setup, none) else _misfits(rows))
    sigma_m = antenna_sigma_m(f)
    hold_or_follow(f, aid, steps, ledger, sigma_m, has_crept)
    weigh_position(f, aid, setup, load(steps.held_ned_m))
    misfit_m = norm(load(steps.held_ned_m)) or rows.misfit[rows.witness]
    judge(aid.health, f.pose.time_s, misfit_m, rows.sigma[rows.witness], _PATIENCE_S, True)
    impose(k, rows)
    note_rows(f, aid, setup, 0)
    note_pull(f, aid, steps, ledger, sigma_m)


@kernel
def excuse_wander(f: Row, aid: Row, own_motion: Row, steps: Row) -> None:
    """While a wheel agrees with the IMU, fixes that stray no further than they can err are to blame."""
    strayed_m = add(add(triple(f.kalman.value, aid.first), steps.held_ned_m), _misfits(f.rows))
    if level(strayed_m) < GATE_SIGMAS * aid.reading.sigma[0]:
        clear(own_motion.objection_ned_mps)


@kernel
def judge_velocity(f: Row, own_motion: Row, ledger: Row) -> bool:
    """After both. True if the fixes have kept contradicting the filter's."""
    objection_mps, health = own_motion.objection_ned_mps, own_motion.health
    level_mps = level(objection_mps)
    if f.pose.aligned:
        judge_ratio(health, f.pose.time_s, level_mps, level_mps / _LEAST_DRIFT_MPS, _PATIENCE_S, True)
    else:  # only earlier fixes vouched for it
        for axis in range(2):
            inflate(f.kalman, VELOCITY + axis, objection_mps[axis] ** 2)
    if level_mps:
        object_to_rest(f, 2.0)
        doubt_velocity(f, 2.0)
    vouch_for_speed(f)
    post(ledger, SNAPSHOTS, standing_error(health) / 3.0)
    return bool(health.verdict == DROPPED)


@kernel
def cover_slow_error(f: Row, aid: Row, ledger: Row, is_outranked: bool) -> None:
    """One that is beyond the gate may be the filter's own. So may any that another position taught."""
    sigma_m = aid.reading.sigma[0]
    sound_m = 0.0 if is_outranked and sigma_m > antenna_sigma_m(f) else GATE_SIGMAS * sigma_m
    post(ledger, SNAPSHOTS, max(level(triple(f.kalman.value, aid.first)) - sound_m, 0.0) / 3.0)
