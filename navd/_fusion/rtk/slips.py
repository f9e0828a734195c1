"""Finding the cycle slips that no receiver flagged.

Each phase is tested against what all the others and the filter predict for it. With an IMU the prediction
is good to centimetres, so a slip shows even among two or three satellites. Without one it takes five.
"""

from typing import NamedTuple

import numpy as np

from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import NOW, pair_moments
from navd._fusion.rtk.differences import Differences, second_differences
from navd_drivers._records import Floats, Table

_SLIP_SIGMAS = 4.0
_VISIBLE_SIGMAS = 5.5  # a slip this large would nearly always be found
_JUMP_COST = 20.0  # as χ², of supposing that the prediction is wrong, and a slip's is _SLIP_SIGMAS²
_FREE_M = 10.0


class Screening(NamedTuple):
    slipped: Table
    unchecked: Table  # a slip of one cycle would not show in these
    jump_ned_m: Floats  # from the filter's estimate to where the phases put the antenna, if it is too far
    cost: float


def screen(
    filters: Table, ambiguities: Ambiguities, phases: Differences, step_variance_m2: float
) -> Screening:
    """The filter has already used these phases' changes, so it is trusted no more than it was before them."""
    mean, covariance = pair_moments(filters)
    design, gradient = ambiguities.design, phases.gradient_ned
    on_pair = design @ ambiguities.slope
    on_pair[:, NOW] += gradient
    between = second_differences(phases.group, np.flatnonzero(ambiguities.carried))
    innovations_m = between @ (phases.phase_m - design @ ambiguities.mean - on_pair @ mean)
    spread = design @ ambiguities.covariance @ design.T + on_pair @ covariance @ on_pair.T
    spread, moves = between @ (spread + np.diag(phases.noise_m**2)) @ between.T, between @ gradient

    def explain(slack_m2: float) -> tuple[Screening, Floats]:
        weights = np.asarray(np.linalg.inv(spread + slack_m2 * moves @ moves.T), float)
        return _blame(phases, ambiguities.carried, between, weights, innovations_m)

    best, pulls = explain(step_variance_m2)
    slack_m2 = step_variance_m2
    if best.cost > _JUMP_COST:
        free, free_pulls = explain(_FREE_M**2)
        if free.cost + _JUMP_COST < best.cost:
            best, pulls, slack_m2 = free, free_pulls, _FREE_M**2
    jump_m = slack_m2 * gradient.T @ pulls
    step = covariance[NOW, NOW] + covariance[:3, :3] - covariance[NOW, :3] - covariance[:3, NOW]
    return (
        best._replace(jump_ned_m=jump_m) if jump_m @ np.linalg.solve(step, jump_m) > _SLIP_SIGMAS**2 else best
    )


def _blame(
    phases: Differences, carried: Table, between: Floats, weights: Floats, innovations_m: Floats
) -> tuple[Screening, Floats]:
    """Baarda's data snooping: leave out the worst phase until the rest agree. Also returns their pulls."""
    cost = float(innovations_m @ weights @ innovations_m)
    pulls, weights = between.T @ (weights @ innovations_m), between.T @ weights @ between
    slipped = np.zeros(len(phases), bool)
    while True:
        precisions = np.maximum(weights.diagonal(), 1e-6)
        tests = np.where(slipped, 0.0, pulls**2 / precisions)
        worst = int(tests.argmax())
        if not tests[worst] > _SLIP_SIGMAS**2:
            break
        slipped[worst], cost = True, cost - tests[worst] + _SLIP_SIGMAS**2
        column = weights[worst] / precisions[worst]
        pulls, weights = pulls - column * pulls[worst], weights - np.outer(column, weights[worst])
    unchecked = carried & ~slipped & (phases.wavelength_m**2 * precisions < _VISIBLE_SIGMAS**2)
    if 2 * slipped.sum() > carried.sum():  # then the rest may agree by chance
        slipped = carried
    elif slipped.any():  # the blame could as well have fallen on these
        slipped = slipped | unchecked
    return Screening(slipped, unchecked & ~slipped, np.zeros(3), cost), pulls
