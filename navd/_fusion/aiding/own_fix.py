"""The receiver's own fixes, in place of its raw measurements.

They are a position and a velocity like any other, but nothing outranks them. So a fix that the IMU
contradicts is not refused. It has stepped, and its motion from there on is still used. The step is held for
as long as the fixes before it had earned, and then the receiver is believed. The bound covers both sides
of it for three times as long.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, load, norm, scale, store
from navd._fusion.aiding.knocks import doubt_velocity
from navd._fusion.aiding.position import follow_error, renew_error, weigh_position
from navd._fusion.aiding.readings import begin_states, measure_scatter, note_rows
from navd._fusion.aiding.trail import extend_trail
from navd._fusion.aiding.velocity import aid_velocity
from navd._fusion.ins.antenna import see_antenna_axis
from navd._fusion.ins.crawl import vouch_for_speed
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.kalman.covariance import inflate, project, reset
from navd._fusion.kalman.gate import impose
from navd._fusion.kalman.health import DROPPED, GATE_SIGMAS, HEALTH, erase, judge, judge_ratio, standing_error
from navd._fusion.kalman.ledger import FIX_STEPS, SNAPSHOTS, UNVERIFIED, post, restate
from navd._fusion.kalman.states import POSITION, VELOCITY, clear, triple

_LEAST_STEP_M = 0.25  # a wrong integer moves a fix further; less is the filter's own error
_OWN_SIGMAS = 2.0 * GATE_SIGMAS  # and so is a step within this many of the filter's σ
_LONGEST_HOLD_S = 60.0
_WORSE = 3.0  # a fix that is this much less sure than the filter is little evidence against it
# Misfits that keep to one side show a wrong velocity. Noise and steps do not add up so.
_DRIFT_S, _DRIFT_SIGMAS, _LEAST_DRIFT_MPS, _PATIENCE_S = 2.0, 1.5, 0.5, 4.0

STEPS = np.dtype(
    [
        ("held_ned_m", "f8", 3),  # the fixes less the position, beyond their usual error
        ("earned_s", "f8"),  # for how long the fixes had agreed before that
        ("credit_s", "f8"),  # for how much longer it will be held
        ("taken_ned_m", "f8", 3),  # the last step that was held and then followed
        ("doubted_until_s", "f8"),
        ("drift_sigmas", "f8", 2),  # the recent mean of the misfits to the north and east
        ("objection_ned_mps", "f8", 3),  # what the fixes would add to the velocity, if they contradict it
        ("health", HEALTH),  # of that velocity
    ],
    align=True,
)


def forget_steps(steps: Row, ledger: Row) -> None:
    steps.earned_s = steps.credit_s = steps.doubted_until_s = 0.0
    steps.held_ned_m = steps.drift_sigmas = steps.objection_ned_mps = 0.0
    erase(steps.health)
    restate(ledger, FIX_STEPS, 0.0)


@kernel
def _misfits(rows: Row) -> Triple:
    return rows.misfit[0], rows.misfit[1], rows.misfit[2] if rows.count > 2 else 0.0


@kernel
def _level_m(offset_ned_m: Floats) -> float:
    return math.hypot(offset_ned_m[0], offset_ned_m[1])


@kernel
def _follow_drift(rows: Row, steps: Row, interval_s: float) -> None:
    drift, weight = steps.drift_sigmas, min(interval_s / _DRIFT_S, 0.25)  # so that no one step decides
    for axis in range(2):
        sigmas = min(max(rows.misfit[axis] / rows.sigma[axis], -GATE_SIGMAS), GATE_SIGMAS)
        drift[axis] += weight * (sigmas - drift[axis])
    if math.hypot(drift[0], drift[1]) > _DRIFT_SIGMAS and norm(load(steps.objection_ned_mps)) == 0.0:
        store(steps.objection_ned_mps, scale(_misfits(rows), 1.0 / interval_s))


@kernel
def _antenna_sigma_m(f: Row) -> float:
    level_m2 = 0.0
    for axis in range(2):
        see_antenna_axis(f, f.h, axis)
        level_m2 += project(f.kalman, f.h)
    return math.sqrt(level_m2)


@kernel
def _hold_or_follow(f: Row, aid: Row, steps: Row, ledger: Row) -> None:
    """Decide on the step in hand, if there is one. A fix that is far worse than the filter has no vote."""
    held_m, sigma_m, fix_sigma_m = steps.held_ned_m, _antenna_sigma_m(f), aid.reading.sigma[0]
    step_m, is_doubted = norm(load(held_m)), f.pose.time_s < steps.doubted_until_s
    weight = _WORSE * sigma_m / fix_sigma_m
    if weight < 1.0:
        post(ledger, FIX_STEPS, max(_level_m(held_m) * weight**2, _level_m(steps.taken_ned_m) * is_doubted))
        return
    dt_s = min(aid.interval_s, 1.0)
    if step_m == 0.0:
        steps.earned_s = steps.credit_s = min(steps.credit_s + dt_s, _LONGEST_HOLD_S)
    else:
        steps.credit_s = max(steps.credit_s - dt_s, 0.0)
        is_back = is_doubted and norm(add(held_m, steps.taken_ned_m)) < 0.5 * step_m
        is_filters_own = step_m < max(_LEAST_STEP_M, _OWN_SIGMAS * sigma_m * (sigma_m > fix_sigma_m))
        if is_back:
            steps.doubted_until_s = 0.0
        elif steps.credit_s == 0.0 and not is_filters_own:
            store(steps.taken_ned_m, held_m)
            steps.doubted_until_s = f.pose.time_s + 2.0 * steps.earned_s
        if is_back or is_filters_own or steps.credit_s == 0.0:
            for axis in range(3):
                inflate(f.kalman, POSITION + axis, (_OWN_SIGMAS * step_m) ** 2)
            clear(held_m)
    taken_m = _level_m(steps.taken_ned_m) * (f.pose.time_s < steps.doubted_until_s)
    restate(ledger, FIX_STEPS, _level_m(held_m) + taken_m)


@kernel
def _take_position(f: Row, aid: Row, setup: Row, steps: Row, ledger: Row) -> None:
    k, rows, held_m, none = f.kalman, f.rows, steps.held_ned_m, (0.0, 0.0, 0.0)
    follow_error(k, aid)
    goes_on = weigh_position(f, aid, setup, load(held_m))
    _follow_drift(rows, steps, aid.interval_s)
    measure_scatter(f, aid)
    if not goes_on:
        renew_error(k, aid)
        store(held_m, none if weigh_position(f, aid, setup, none) else _misfits(rows))
    _hold_or_follow(f, aid, steps, ledger)
    weigh_position(f, aid, setup, load(held_m))
    misfit_m = norm(load(held_m)) or rows.misfit[rows.witness]
    judge(aid.health, f.pose.time_s, misfit_m, rows.sigma[rows.witness], _PATIENCE_S, True)
    impose(k, rows)
    note_rows(f, aid, setup, 0)
    if norm(triple(k.error, POSITION)) > max(_LEAST_STEP_M, GATE_SIGMAS * aid.reading.sigma[0]):
        steps.credit_s = steps.earned_s = 0.0  # the position now rests on this one fix
        post(ledger, UNVERIFIED, math.hypot(k.error[POSITION], k.error[POSITION + 1]))


@kernel
def fuse_own_fix(f: Row, inbox: Row, first: int, steps: Row, ledger: Row) -> bool:
    """The aids from `first` are its position and velocity. True if the filter keeps being contradicted."""
    k, objection_mps = f.kalman, steps.objection_ned_mps
    position, velocity = f.aids[first], f.aids[first + 1]
    extend_trail(f)
    clear(objection_mps)
    if velocity.has_reading:
        velocity.has_reading, f.rows.count = False, 0
        begin_states(f, velocity, inbox.setups[first + 1])
        aid_velocity(f, velocity, inbox.setups[first + 1])
        if velocity.health.test_ratio > 1.0:
            store(objection_mps, _misfits(f.rows))
    position.has_reading = False
    begin_states(f, position, inbox.setups[first])
    reset(k, position.delay, 0.0, 0.0)  # the fixes are what time is measured by
    _take_position(f, position, inbox.setups[first], steps, ledger)

    level_mps = math.hypot(objection_mps[0], objection_mps[1])
    if f.pose.aligned:
        judge_ratio(steps.health, f.pose.time_s, level_mps, level_mps / _LEAST_DRIFT_MPS, _PATIENCE_S, True)
    else:  # only earlier fixes vouched for the velocity
        for axis in range(2):
            inflate(k, VELOCITY + axis, objection_mps[axis] ** 2)
    if level_mps:
        object_to_rest(f, 2.0)
        doubt_velocity(f, 2.0)
    vouch_for_speed(f)
    # A slow error that has grown beyond its σ may be the filter's own.
    error_m = math.hypot(k.value[position.first], k.value[position.first + 1])
    beyond_m = max(error_m - GATE_SIGMAS * position.reading.sigma[0], 0.0)
    post(ledger, SNAPSHOTS, max(beyond_m, standing_error(steps.health)) / 3.0)
    return bool(steps.health.verdict == DROPPED)
