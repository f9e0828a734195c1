"""Finding the cycle slips that no receiver flagged, and the phases that drift.

Each phase is tested against what the others and the filter predict for it. With an IMU the prediction is
good to centimetres, so a slip shows even among two or three satellites. Without one it takes five.
"""

import math
from typing import NamedTuple

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_row
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.vectors import add, dot
from navd._fusion.kalman.states import clear
from navd._fusion.rtk.algebra import sigmas_sq
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import NOW, THEN, pair_moments
from navd._fusion.rtk.differences import Differences
from navd._satellites.snapshot import invert

_SLIP_SIGMAS = 4.0
_VISIBLE_SIGMAS = 5.5  # a slip this large would nearly always be found
_JUMP_COST = 40.0  # as χ², of supposing that the prediction is wrong; that of a slip is _SLIP_SIGMAS²
_COASTED_JUMP_COST = 12.0  # less than one slip's
_LIKE_SLIP_M = 0.75  # the least that two bands can slip by alike: four cycles on L1, and three on L2
_FEWEST_WITNESSES, _SHORT_JUMP_M = 6, 0.5
_LEAST_SLACK_M, _FREE_M = 0.02, 10.0
_LEAST_WEIGHT = 1e-3  # less is rounding: nothing tests that phase
# The share of satellites that may fail at once, with a prediction this good and without.
_SURE_M, _SURE_SHARE, _UNSURE_SHARE = 0.05, 0.75, 0.3


class Screening(NamedTuple):
    slipped: Table
    unchecked: Table  # a slip of one cycle would not show in these
    jump_m: float  # from the filter's estimate to where the phases put the antenna, if that is too far


class _Explanation(NamedTuple):
    sound: Table
    cost: float
    unchecked: Table
    shift_ned_m: Triple


def screen(
    f: Row,
    ambiguities: Ambiguities,
    phases: Differences,
    trusted: Table,
    step_variance_m2: float,
    has_coasted: bool,
) -> Screening:
    """The `trusted` phases are tested among themselves, and the rest against them.

    The filter has already used these phases' changes, so it is believed no more than it was before that. If
    it `has_coasted`, nothing has checked the IMU lately, and it is sooner blamed than a satellite.
    """
    (mean, covariance), carried = pair_moments(f), ambiguities.carried
    innovations_m, spread = ambiguities.innovations_m(phases, mean, covariance)

    core, slack_m2 = carried & trusted, step_variance_m2 + _LEAST_SLACK_M**2
    best = explain(phases, innovations_m, spread, slack_m2, core, core)
    jump_cost = _COASTED_JUMP_COST if has_coasted else _JUMP_COST
    if best.cost > jump_cost:
        free = explain(phases, innovations_m, spread, _FREE_M**2, core, core)
        # Any four phases fit some position, so a long jump needs witnesses.
        witnesses = len(set(phases.satellite[free.sound & ~free.unchecked].tolist()))
        is_credible = witnesses >= _FEWEST_WITNESSES or math.hypot(*free.shift_ned_m) < _SHORT_JUMP_M
        if free.cost + jump_cost < best.cost:
            if is_credible:
                best, slack_m2 = free, _FREE_M**2
            elif has_coasted:  # either may be at fault, so neither is believed
                return Screening(carried, np.zeros(len(phases), bool), math.hypot(*free.shift_ned_m))
    failed, tested = (len(set(phases.satellite[rows].tolist())) for rows in (core & ~best.sound, core))
    if failed > 1 and failed > tested * (_SURE_SHARE if slack_m2 < _SURE_M**2 else _UNSURE_SHARE):
        # The rest may agree by chance, and the filter may have followed them.
        return Screening(carried, np.zeros(len(phases), bool), min(math.sqrt(slack_m2), 1.0))
    sound, unchecked = best.sound, best.unchecked
    if failed:  # the blame could as well have fallen on these
        sound = sound & ~unchecked
    if np.count_nonzero(others := carried & ~core):
        wider = explain(phases, innovations_m, spread, slack_m2, sound | others, others)
        sound, unchecked = wider.sound, np.where(others, wider.unchecked, unchecked)

    step = covariance[NOW, NOW] + covariance[THEN, THEN] - covariance[NOW, THEN] - covariance[THEN, NOW]
    jumped = sigmas_sq(np.array(best.shift_ned_m), step) > _SLIP_SIGMAS**2
    return Screening(carried & ~sound, sound & unchecked, math.hypot(*best.shift_ned_m) if jumped else 0.0)


def explain(
    phases: Differences,
    innovations_m: Floats,
    spread: Floats,
    slack_m2: float,
    tested: Table,
    suspects: Table,
) -> _Explanation:
    """Baarda's data snooping: leave out the worst suspect until the rest agree.

    A suspect is one phase, which may slip, or one satellite, whose bands a reflection lengthens alike.
    """
    count = len(phases)
    weights, pulls = np.empty((count, count)), np.empty(count)
    sound, unchecked = tested.copy(), np.empty(count, bool)
    cost = _weigh(phases.rows, innovations_m, spread, float(slack_m2), tested, weights, pulls)
    cost += _snoop(phases.rows, suspects.copy(), weights, pulls, sound, unchecked)
    return _Explanation(sound, cost, unchecked, _shift_ned_m(phases.rows, pulls, float(slack_m2)))


@kernel
def _shift_ned_m(rows: Table, pulls: Floats, slack_m2: float) -> Triple:
    shift_m = 0.0, 0.0, 0.0
    for i in range(len(rows)):
        shift_m = add(shift_m, rows[i].gradient_ned, slack_m2 * pulls[i])
    return shift_m


@kernel
def _weigh(
    rows: Table,
    innovations_m: Floats,
    spread: Floats,
    slack_m2: float,
    tested: Table,
    weights: Floats,
    pulls: Floats,
) -> float:
    """Fill in the tested innovations' inverse covariance, with the clocks free, and its product with them.

    Returns their χ².
    """
    count, pivot = len(rows), 0
    while pivot < count - 1 and not tested[pivot]:
        pivot += 1
    # The clocks leave the differences from one of them. The other rows stand apart while those are inverted.
    for i in range(count):
        swing = add(rows[i].gradient_ned, rows[pivot].gradient_ned, -1.0)
        for j in range(i + 1):
            weights[i, j] = weights[j, i] = 1.0 * (i == j)
            if tested[i] and tested[j] and j != pivot:
                own_m2 = spread[i, j] - spread[i, pivot] - spread[pivot, j] + spread[pivot, pivot]
                moved_m2 = slack_m2 * dot(swing, add(rows[j].gradient_ned, rows[pivot].gradient_ned, -1.0))
                weights[i, j] = weights[j, i] = own_m2 + moved_m2
    invert(weights)
    for i in range(count):
        weights[i, i] *= tested[i] and i != pivot
    for i in range(count):
        if i != pivot:
            for j in range(count):
                weights[i, pivot] -= weights[i, j] * (j != pivot)
            weights[pivot, i] = weights[i, pivot]
            weights[pivot, pivot] -= weights[i, pivot]
    cost = 0.0
    for i in range(count):
        pulls[i] = 0.0
        for j in range(count):
            pulls[i] += weights[i, j] * (innovations_m[j] - innovations_m[pivot]) * tested[j]
        cost += pulls[i] * (innovations_m[i] - innovations_m[pivot])
    return cost


@kernel
def _together(rows: Table, weights: Floats, pulls: Floats, members: Table, first: int) -> tuple[float, float]:
    """The pull and the weight of a fault that the `members` among one row's satellite's bands share."""
    pull, weight, i = 0.0, 0.0, first
    while True:
        j = first
        pull += pulls[i] * members[i]
        while True:
            weight += weights[i, j] * (members[i] and members[j])
            j = rows[j].sibling
            if j == first:
                break
        i = rows[i].sibling
        if i == first:
            return pull, weight


@kernel
def _snoop(
    rows: Table, suspects: Table, weights: Floats, pulls: Floats, sound: Table, unchecked: Table
) -> float:
    """Take the faults out of `sound`, `weights` and `pulls`. Returns what that adds to the cost."""
    count, cost = len(rows), 0.0
    while True:
        worst_test, worst, is_satellite = _SLIP_SIGMAS**2, -1, False
        for together in (False, True):
            for i in range(count):
                if suspects[i]:
                    pull, weight = (
                        _together(rows, weights, pulls, suspects, i)
                        if together
                        else (pulls[i], weights[i, i])
                    )
                    test = pull**2 / max(weight, _LEAST_WEIGHT)
                    if test > worst_test:
                        worst_test, worst, is_satellite = test, i, together
        if worst < 0:
            break
        cost += _SLIP_SIGMAS**2
        for i in range(count):
            if suspects[i] and (i == worst or (is_satellite and rows[i].satellite == rows[worst].satellite)):
                sound[i] = suspects[i] = False
                cost -= _leave_out(weights, pulls, i)
    for i in range(count):
        alike = _LIKE_SLIP_M**2 * _together(rows, weights, pulls, sound, i)[1]
        unchecked[i] = min(rows[i].wavelength_m ** 2 * weights[i, i], alike) < _VISIBLE_SIGMAS**2
    return cost


@kernel
def _leave_out(weights: Floats, pulls: Floats, row: int) -> float:
    """Returns the χ² that this saves."""
    weight, pull = weights[row, row], pulls[row]
    if not weight > _LEAST_WEIGHT:
        return 0.0
    for i in range(len(pulls)):
        if i != row:
            share = weights[row, i] / weight
            pulls[i] -= share * pull
            add_row(weights[i], weights[row], -share, weights.shape[1])
    clear(weights[row])
    pulls[row] = 0.0
    return float(pull**2 / weight)
