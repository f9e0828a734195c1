"""Finding the cycle slips that no receiver flagged, and the phases that drift.

Each phase is tested against what the others and the filter predict for it. With an IMU the prediction is
good to centimetres, so a slip shows even among two or three satellites. Without one it takes five.
"""

import math
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import NOW, THEN, pair_moments
from navd._fusion.rtk.differences import Differences, clock_free
from navd._fusion.rtk.residuals import same

_SLIP_SIGMAS = 4.0
_VISIBLE_SIGMAS = 5.5  # a slip this large would nearly always be found
_JUMP_COST = 40.0  # as χ², of supposing that the prediction is wrong; that of a slip is _SLIP_SIGMAS²
_COASTED_JUMP_COST = 12.0  # less than one slip's
_LIKE_SLIP_M = 0.75  # the least that two bands can slip by alike: four cycles on L1, and three on L2
_FEWEST_WITNESSES, _SHORT_JUMP_M = 6, 0.5
_LEAST_SLACK_M, _FREE_M = 0.02, 10.0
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
    shift_ned_m: Floats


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
    best = _explain(phases, innovations_m, spread, slack_m2, core, core)
    jump_cost = _COASTED_JUMP_COST if has_coasted else _JUMP_COST
    if best.cost > jump_cost:
        free = _explain(phases, innovations_m, spread, _FREE_M**2, core, core)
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
    if (others := carried & ~core).any():
        wider = _explain(phases, innovations_m, spread, slack_m2, sound | others, others)
        sound, unchecked = wider.sound, np.where(others, wider.unchecked, unchecked)

    step = covariance[NOW, NOW] + covariance[THEN, THEN] - covariance[NOW, THEN] - covariance[THEN, NOW]
    jumped = best.shift_ned_m @ np.linalg.solve(step, best.shift_ned_m) > _SLIP_SIGMAS**2
    return Screening(carried & ~sound, sound & unchecked, math.hypot(*best.shift_ned_m) if jumped else 0.0)


def _explain(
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
    between, gradient = clock_free(tested), phases.gradient_ned
    spread = between @ (spread + slack_m2 * gradient @ gradient.T) @ between.T
    innovations_m = between @ innovations_m
    solved = np.linalg.solve(spread, np.column_stack([between, innovations_m]))
    weights, pulls, cost = (
        between.T @ solved[:, :-1],
        between.T @ solved[:, -1],
        innovations_m @ solved[:, -1],
    )
    satellites = np.unique(phases.satellite[suspects])
    faults = np.vstack([np.eye(len(phases))[suspects], (satellites[:, None] == phases.satellite) & suspects])
    sound = tested.copy()
    while len(faults):
        tests = (faults @ pulls) ** 2 / np.maximum((faults @ weights * faults).sum(axis=1), 1e-3)
        if not tests[worst := tests.argmax()] > _SLIP_SIGMAS**2:
            break
        cost += _SLIP_SIGMAS**2
        for row in np.flatnonzero(faults[worst]):
            sound[row], faults[:, row] = False, 0.0
            if weights[row, row] > 1e-3:
                column = weights[row] / weights[row, row]
                cost -= pulls[row] ** 2 / weights[row, row]
                pulls, weights = pulls - column * pulls[row], weights - np.outer(column, weights[row])
    bands = same(phases.satellite) & sound
    least_tests = np.minimum(
        phases.wavelength_m**2 * weights.diagonal(), _LIKE_SLIP_M**2 * (bands @ weights * bands).sum(axis=1)
    )
    return _Explanation(sound, float(cost), least_tests < _VISIBLE_SIGMAS**2, slack_m2 * gradient.T @ pulls)
