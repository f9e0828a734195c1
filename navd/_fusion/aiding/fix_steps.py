"""A step in the receiver's own fixes that the IMU did not feel, as when an RTK `fixed` is wrong.

The step is held: it is subtracted from the fixes that follow, so their motion is still used. That lasts for
as long as the fixes before it had agreed, and then the receiver is believed. The bound covers both sides of
the step while it is held, and for twice as long after that.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, level, load, norm, store
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.health import GATE_SIGMAS
from navd._fusion.kalman.ledger import FIX_STEPS, UNVERIFIED, post, restate
from navd._fusion.kalman.states import POSITION, clear, triple

LEAST_STEP_M = 0.25  # a wrong integer moves a fix further; less is the filter's own error
_OWN_SIGMAS = 2.0 * GATE_SIGMAS  # and so is a step within this many of the filter's σ
_LASTING_S, _LONGEST_HOLD_S = 5.0, 60.0
REMEMBERED_S = 3.0 * _LONGEST_HOLD_S
_SURPRISE_SIGMAS, _SURPRISE_S = 3.0, 30.0  # a pull that passes the gate may still be doubted for a while
_WORSE = 3.0  # a fix that is this much less sure than the filter is little evidence against it

STEPS = np.dtype(
    [
        ("held_ned_m", "f8", 3),  # the fixes less the position, beyond their usual error
        ("earned_s", "f8"),  # for how long the fixes had agreed before that
        ("credit_s", "f8"),  # for how much longer it will be held
        ("lasted_s", "f8"),  # when one had last been held for some seconds, and its length
        ("lasted_m", "f8"),
        ("taken_ned_m", "f8", 3),  # the last step that was followed, and when
        ("taken_s", "f8"),
        ("doubted_until_s", "f8"),
    ],
    align=True,
)


def forget_steps(steps: Row, ledger: Row) -> None:
    steps.held_ned_m = steps.earned_s = steps.credit_s = steps.taken_s = steps.doubted_until_s = 0.0
    restate(ledger, FIX_STEPS, 0.0)


@kernel
def hold_step(steps: Row, step_ned_m: Triple) -> None:
    store(steps.held_ned_m, step_ned_m)


@kernel
def _take(steps: Row, step_ned_m: Triple, time_s: float, doubted_s: float) -> None:
    store(steps.taken_ned_m, step_ned_m)
    steps.taken_s, steps.doubted_until_s = time_s, time_s + doubted_s


@kernel
def _gives_way(steps: Row, time_s: float, own_error_m: float) -> bool:
    held_m = load(steps.held_ned_m)
    if time_s < steps.taken_s + REMEMBERED_S and norm(add(held_m, steps.taken_ned_m)) < 0.5 * norm(held_m):
        steps.taken_s = steps.doubted_until_s = 0.0  # the fixes are back where they were
        return True
    if norm(held_m) < own_error_m:
        return True
    if steps.credit_s == 0.0:
        _take(steps, held_m, time_s, 2.0 * steps.earned_s)
    return bool(steps.credit_s == 0.0)


@kernel
def hold_or_follow(f: Row, aid: Row, steps: Row, ledger: Row, sigma_m: float, has_crept: bool) -> None:
    """Decide on the step in hand, if there is one. One that `has_crept` up is the filter's own error."""
    time_s, dt_s, fix_sigma_m = f.pose.time_s, min(aid.interval_s, 1.0), aid.reading.sigma[0]
    step_m, weight = norm(load(steps.held_ned_m)), min(_WORSE * sigma_m / fix_sigma_m, 1.0)
    if weight == 1.0 and step_m == 0.0:
        steps.earned_s = steps.credit_s = min(steps.credit_s + dt_s, _LONGEST_HOLD_S)
    elif weight == 1.0:
        steps.credit_s = max(steps.credit_s - dt_s, 0.0)
        if steps.credit_s < steps.earned_s - _LASTING_S:
            steps.lasted_s, steps.lasted_m = time_s, step_m
        own_error_m = max(LEAST_STEP_M, _OWN_SIGMAS * sigma_m * (sigma_m > fix_sigma_m))
        if _gives_way(steps, time_s, math.inf if has_crept else own_error_m):
            for axis in range(3):
                inflate(f.kalman, POSITION + axis, (_OWN_SIGMAS * step_m) ** 2)
            clear(steps.held_ned_m)
    doubt_m = level(load(steps.held_ned_m)) * weight**2
    doubt_m += level(load(steps.taken_ned_m)) * (time_s < steps.doubted_until_s)
    restate(ledger, FIX_STEPS, doubt_m if weight == 1.0 else max(doubt_m, ledger.metres[FIX_STEPS]))


@kernel
def note_pull(f: Row, aid: Row, steps: Row, ledger: Row, sigma_m: float) -> None:
    """After the update. If that moved the position far, the position now rests on this one fix."""
    pull_m, time_s = triple(f.kalman.error, POSITION), f.pose.time_s
    if norm(pull_m) > max(LEAST_STEP_M, GATE_SIGMAS * aid.reading.sigma[0]):
        steps.credit_s = steps.earned_s = 0.0
        post(ledger, UNVERIFIED, level(pull_m))
        if steps.taken_s != time_s and level(pull_m) < GATE_SIGMAS * sigma_m:  # so it passed the gate
            has_stood = f.rest.still and f.rest.quiet_s > aid.interval_s  # its σ only allowed for a crawl
            _take(
                steps, pull_m, time_s, _SURPRISE_S * (has_stood or level(pull_m) > _SURPRISE_SIGMAS * sigma_m)
            )
