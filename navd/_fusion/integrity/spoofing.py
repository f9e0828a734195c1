"""False signals: those of a repeater or a spoofer, which agree with each other but cannot be true.

They show by a jump. Such epochs are withheld, and the filter coasts until true ones return.

The signals before the jump may have been the false ones, though. So the new ones are followed once they have
moved with the vehicle for long enough to outweigh the old. Whenever an answer that signals had confirmed is
given up, the bound goes on covering it for minutes, or for an hour if it had been sure.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from _navd_kernels.views import light_kernel
from navd._frames.vectors import add, load, norm, scale, store
from navd._fusion.gnss.far_snapshots import FAR_M
from navd._fusion.gnss.raim import is_checked
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.integrity.jumps import (
    LAST_FIX,
    LEAST_M,
    MOVING_MPS,
    SIGHTING,
    are_standing,
    change_since,
    dissents,
    forget_fix,
    has_clock_jumped,
    has_position_jumped,
    has_velocity_jumped,
    is_out_of_reach,
    is_unbroken,
    keep_fix,
    lose_sight,
    sight,
    travel_ned_m,
)
from navd._fusion.kalman.covariance import level_variance
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, GATE_SIGMAS
from navd._fusion.kalman.ledger import FALSE_SIGNALS, restate
from navd._fusion.kalman.states import POSITION, triple

# What is made of the signals. The middle two withhold them.
TRUSTED, SUSPECTED, REFUSED, FOLLOWED = range(4)

SPOOFING = np.dtype(
    [
        ("verdict", "i8"),
        ("confirmed_s", "f8"),  # for how long the vehicle has moved as both the signals and the IMU said
        ("last", SIGHTING),
        ("last_fix", LAST_FIX),
        ("first_dissent_mps", "f8"),  # how far out the velocity was when Doppler began to dissent, if it does
        ("grown_s", "f8"),  # for how long it has been well beyond that
        # The jump
        ("jumped_s", "f8"),
        ("leapt", "?"),  # it was in position, in time or to a halt, which no failing IMU could feign
        ("abrupt", "?"),  # no outage came before it that could explain it
        ("stood", "?"),  # the signals showed no motion after it
        ("jump_ned_mps", "f8", 3),
        ("upheld_s", "f8"),  # for how long snapshots have borne it out, less how long they have not
        ("refused_s", "f8"),  # when that became enough
        ("farthest_ned_m", "f8", 3),  # that the signals have been from the filter since
        ("rival_s", "f8"),  # for how long they have moved since
        # Where the signals that are now followed lie, from the answer that was given up
        ("apart_ned_m", "f8", 3),
        ("apart_ned_mps", "f8", 3),
        ("driven_m", "f8"),  # how far the vehicle may have gone while they stood
        ("doubted_until_s", "f8"),
        ("needs_restart", "?"),  # they are too far for any update to bring the filter there
    ],
    align=True,
)

_PROVEN_S, _SURE_S = 5.0, 30.0  # of agreement in motion
_SETTLED_S = 1.5  # of agreement since an outage, after which its errors cannot explain a jump
_CALM_S, _GROWTH, _GROWN_S = 2.0, 1.5, 1.5  # one wild snapshot among reflections is no growth
_UPHELD_S, _SUSPICION_S = 3.2, 10.0
_OUTWEIGHING, _LONGEST_S = 2.0, 300.0
_RECOVERY_S = 20.0  # for the monitor to reset the filter, and for the filter to settle
# How long an answer that was given up stays in the bound. With no jump, the IMU was more likely at fault.
_UNEXPLAINED_S, _UNSURE_S, _SURE_DOUBT_S = 120.0, 300.0, 3600.0
_JOGGING_MPS, _TOWN_MPS = 3.0, 10.0


@light_kernel
def is_withholding(spoofing: Row) -> bool:
    return bool(SUSPECTED <= spoofing.verdict <= REFUSED or spoofing.needs_restart)


@kernel
def _is_repeated(f: Row, receiver: Row) -> bool:
    """The IMU feels the road, and the signals show none."""
    return bool(are_standing(f, receiver) and f.rest.calm_s < _CALM_S)


@kernel
def _is_sure(spoofing: Row) -> bool:
    return bool(spoofing.abrupt and spoofing.leapt and spoofing.confirmed_s > _SURE_S)


@kernel
def _is_imu_failing(f: Row, receiver: Row, spoofing: Row, dt_s: float) -> bool:
    """Its error in the velocity grows, where a drag's stays as it began and a repeater's antenna stands."""
    on_velocity, is_standing = receiver.on_velocity, are_standing(f, receiver)
    if not dissents(on_velocity) or is_standing:
        spoofing.first_dissent_mps = spoofing.grown_s = 0.0
        return bool(dissents(on_velocity) and f.rest.calm_s > _CALM_S and level_speed_mps(f) > _JOGGING_MPS)
    is_jump = (
        spoofing.jumped_s == receiver.gps_s and on_velocity.offset > _GROWTH**3 * spoofing.first_dissent_mps
    )
    if is_jump or spoofing.first_dissent_mps == 0.0:
        spoofing.first_dissent_mps = on_velocity.offset
    least_mps = on_velocity.offset * (1.0 - GATE_SIGMAS / on_velocity.sigmas)
    has_grown = least_mps > _GROWTH * spoofing.first_dissent_mps
    has_grown |= is_withholding(spoofing) and spoofing.stood and not spoofing.leapt
    spoofing.grown_s = (spoofing.grown_s + dt_s) * has_grown
    return bool(spoofing.grown_s > _GROWN_S)


@kernel
def _watch(f: Row, receiver: Row, spoofing: Row, ledger: Row, dt_s: float) -> None:
    last, on_velocity, is_proven = spoofing.last, receiver.on_velocity, spoofing.confirmed_s > _PROVEN_S
    abrupt = is_unbroken(receiver, last) and last.agreed_s > _SETTLED_S
    leapt = (abrupt or is_proven) and has_position_jumped(f, receiver, last, ledger, is_proven)
    leapt |= abrupt and spoofing.verdict == TRUSTED and has_clock_jumped(f, receiver, last.clock_m)
    if is_out_of_reach(f, receiver, spoofing.last_fix):
        if dissents(receiver.on_position):
            abrupt = leapt = True
        else:  # the filter was lost, and has started again there
            travel_m, gps_s = travel_ned_m(f, receiver, spoofing.last_fix), receiver.gps_s
            _give_up(spoofing, travel_m, (0.0, 0.0, 0.0), gps_s + _UNSURE_S, gps_s)
            spoofing.verdict, spoofing.refused_s, spoofing.stood = FOLLOWED, gps_s, are_standing(f, receiver)
    # After an outage, it is more likely the IMU's velocity that is out.
    veered = is_proven and (abrupt or _is_repeated(f, receiver)) and has_velocity_jumped(receiver, last)
    halted = veered and abrupt and are_standing(f, receiver) and level_speed_mps(f) > _JOGGING_MPS
    leapt |= halted and spoofing.confirmed_s > _SURE_S
    if leapt or veered:
        spoofing.verdict, spoofing.jumped_s = SUSPECTED, receiver.gps_s
        spoofing.leapt, spoofing.abrupt, spoofing.stood = leapt, abrupt, are_standing(f, receiver)
        spoofing.upheld_s = spoofing.rival_s = 0.0
        store(spoofing.jump_ned_mps, scale(triple(on_velocity.fit, 0), 1.0 * dissents(on_velocity)))
        store(spoofing.farthest_ned_m, (0.0, 0.0, 0.0))
        return
    agree = not (dissents(receiver.on_position) or dissents(on_velocity))
    is_driving = f.pose.aligned and level_speed_mps(f) > MOVING_MPS
    spoofing.confirmed_s += dt_s * (agree and is_driving and receiver.gps_s > spoofing.doubted_until_s)
    sight(receiver, last, False)
    keep_fix(f, receiver, spoofing.last_fix)


@kernel
def _is_upheld(f: Row, receiver: Row, spoofing: Row) -> bool:
    if spoofing.leapt:
        is_halted = spoofing.stood and dissents(receiver.on_velocity)
        return bool(dissents(receiver.on_position) or is_halted or has_clock_jumped(f, receiver, 0.0))
    is_alike = change_since(receiver.on_velocity, spoofing.jump_ned_mps) < 0.5 * receiver.on_velocity.offset
    is_false = (spoofing.abrupt and is_alike) or _is_repeated(f, receiver)
    return bool(is_false and dissents(receiver.on_velocity) and spoofing.confirmed_s > 0.0)


@kernel
def _agree_again(f: Row, receiver: Row, spoofing: Row) -> bool:
    on_position, on_velocity = receiver.on_position, receiver.on_velocity
    if (
        max(on_position.sigmas, on_velocity.sigmas) > GATE_SIGMAS
        or dissents(on_position)
        or dissents(on_velocity)
    ):
        return False
    is_veering = not spoofing.leapt and change_since(on_velocity, spoofing.jump_ned_mps) < on_velocity.offset
    return not (is_veering or has_clock_jumped(f, receiver, 0.0))


@kernel
def _give_up(
    spoofing: Row, offset_ned_m: Triple, offset_ned_mps: Triple, until_s: float, gps_s: float
) -> None:
    """The filter's answer, for signals that are this far from it."""
    apart_m = add(load(spoofing.apart_ned_m), offset_ned_m)
    is_return = norm(apart_m) < 0.5 * norm(load(spoofing.apart_ned_m))  # to the one that was given up before
    store(spoofing.apart_ned_m, offset_ned_m if is_return else apart_m)
    store(spoofing.apart_ned_mps, scale(offset_ned_mps, 0.0 if is_return else 1.0))
    spoofing.doubted_until_s, spoofing.confirmed_s = gps_s + _RECOVERY_S if is_return else until_s, 0.0
    forget_fix(spoofing.last_fix)


@kernel
def _follow(spoofing: Row, gps_s: float) -> None:
    until_s = gps_s + (_SURE_DOUBT_S if _is_sure(spoofing) else _UNSURE_S)
    drag_ned_mps = scale(load(spoofing.jump_ned_mps), 1.0 * (spoofing.abrupt and not spoofing.stood))
    _give_up(spoofing, load(spoofing.farthest_ned_m), drag_ned_mps, until_s, gps_s)
    spoofing.verdict = FOLLOWED


@kernel
def _dispute(f: Row, receiver: Row, spoofing: Row, dt_s: float) -> None:
    on_position, size_m = receiver.on_position, norm(load(spoofing.farthest_ned_m))
    if spoofing.verdict == SUSPECTED:
        # A phone's stale Doppler can feign a false velocity for some seconds, but its ranges do not follow.
        weight = 1.0 if spoofing.leapt or dissents(on_position) else 0.5
        spoofing.upheld_s += weight * dt_s if _is_upheld(f, receiver, spoofing) else -dt_s
        if spoofing.upheld_s > _UPHELD_S:
            spoofing.verdict, spoofing.refused_s = REFUSED, receiver.gps_s
        elif spoofing.upheld_s < 0.1 * dt_s:
            spoofing.verdict = TRUSTED
    elif _agree_again(f, receiver, spoofing):
        # That is not enough, since coasting widens what agrees. They must have jumped back, or be too near.
        abrupt = is_unbroken(receiver, spoofing.last)
        back_m = change_since(on_position, spoofing.last.offset_ned_m) * abrupt
        reach_m = on_position.offset + DEWEIGHT_SIGMAS * math.sqrt(level_variance(f.kalman, POSITION))
        if max(back_m, size_m - reach_m) > 0.5 * size_m - LEAST_M:
            spoofing.verdict = TRUSTED
        elif not abrupt:
            _follow(spoofing, receiver.gps_s)
    if dissents(on_position) and on_position.offset > size_m:
        store(spoofing.farthest_ned_m, triple(on_position.fit, 0))
    spoofing.rival_s += dt_s * (not are_standing(f, receiver))
    sight(receiver, spoofing.last, is_withholding(spoofing))


@kernel
def judge_signals(f: Row, receiver: Row, spoofing: Row, ledger: Row, dt_s: float) -> bool:
    """After an epoch's snapshots. True if it may be fused."""
    gps_s, spoofing.needs_restart = receiver.gps_s, False
    if not f.pose.aligned or f.nhc.health.verdict == DROPPED or f.knocks.moved_s > spoofing.last.gps_s:
        spoofing.confirmed_s = 0.0
    if is_checked(receiver.on_position):
        if not is_withholding(spoofing):
            _watch(f, receiver, spoofing, ledger, dt_s)
        is_proof = is_withholding(spoofing) and spoofing.abrupt and spoofing.leapt
        if _is_imu_failing(f, receiver, spoofing, dt_s) and not is_proof:
            spoofing.confirmed_s = 0.0
            if spoofing.verdict == SUSPECTED:  # if it has been refused, its patience has now run out
                spoofing.verdict = TRUSTED
        if is_withholding(spoofing):
            _dispute(f, receiver, spoofing, dt_s)

    patience_s = min(_OUTWEIGHING * spoofing.confirmed_s, _LONGEST_S if spoofing.abrupt else _RECOVERY_S)
    if spoofing.verdict == REFUSED and spoofing.rival_s >= patience_s:
        _follow(spoofing, gps_s)
    has_lapsed = (
        spoofing.verdict == SUSPECTED and gps_s - spoofing.jumped_s > _SUSPICION_S + spoofing.upheld_s
    )
    if has_lapsed or (spoofing.verdict == FOLLOWED and gps_s > spoofing.doubted_until_s):
        spoofing.verdict = TRUSTED
    _post_doubt(f, receiver, spoofing, ledger)
    is_far = is_checked(receiver.on_position) and receiver.on_position.offset > FAR_M
    spoofing.needs_restart = is_far and spoofing.verdict == FOLLOWED
    return not is_withholding(spoofing)


@kernel
def _post_doubt(f: Row, receiver: Row, spoofing: Row, ledger: Row) -> None:
    elapsed_s, is_doubted = (
        receiver.gps_s - receiver.previous_gps_s,
        receiver.gps_s < spoofing.doubted_until_s,
    )
    apart_m = add(load(spoofing.apart_ned_m), load(spoofing.apart_ned_mps), elapsed_s)
    store(spoofing.apart_ned_m, scale(apart_m, 1.0 * is_doubted))
    if spoofing.verdict != FOLLOWED:
        spoofing.driven_m *= is_doubted
    elif spoofing.stood and are_standing(f, receiver) and f.rest.calm_s == 0.0:
        spoofing.driven_m += _TOWN_MPS * elapsed_s  # away from a repeater, perhaps
    doubt_m = norm(load(spoofing.apart_ned_m)) + spoofing.driven_m
    if is_withholding(spoofing) and not _is_sure(spoofing):
        dragged_m = norm(load(spoofing.jump_ned_mps)) * (receiver.gps_s - spoofing.jumped_s + 1.0)
        doubt_m += max(norm(load(spoofing.farthest_ned_m)), dragged_m * (not spoofing.leapt))
    restate(ledger, FALSE_SIGNALS, doubt_m / GATE_SIGMAS)


@kernel
def note_overruling(receiver: Row, spoofing: Row) -> None:
    """The monitor has found for the signals, though they made no jump that showed."""
    if spoofing.confirmed_s > _PROVEN_S:
        last, gps_s = spoofing.last, receiver.gps_s
        _give_up(spoofing, load(last.offset_ned_m), load(last.offset_ned_mps), gps_s + _UNEXPLAINED_S, gps_s)


@kernel
def forget_snapshots(spoofing: Row, gps_s: float) -> None:
    """The filter has been reset, so the next one owes nothing to the last."""
    if spoofing.verdict == REFUSED:
        _follow(spoofing, gps_s)
    elif spoofing.verdict == SUSPECTED:
        spoofing.verdict = TRUSTED
    spoofing.confirmed_s, spoofing.needs_restart = 0.0, False
    lose_sight(spoofing.last)
