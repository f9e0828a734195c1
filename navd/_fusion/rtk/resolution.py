"""Which ambiguities to fix, and whether to believe the integers found for them."""

import numpy as np

from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.differences import Differences, second_differences
from navd._fusion.rtk.integer_search import Candidates, search_integers
from navd._fusion.rtk.residuals import same
from navd_drivers._records import Floats, Table

_FEWEST_SATELLITES, _FEWEST_INTEGERS = 5, 6  # fewer fit some wrong place too easily
_LEAST_SUCCESS_RATE, _UNCHECKED_SUCCESS_RATE = 0.8, 0.9999
_LEAST_RATIO, _LEAST_MARGIN, _DECISIVE_MARGIN = 2.5, 12.0, 60.0
_MISFIT_SIGMAS = 3.0
_KEPT_SHARE, _MOST_TRIES = 0.75, 5
_HELD_CYCLES = 0.001


def resolve(filters: Table, ambiguities: Ambiguities, phases: Differences, eligible: Table) -> None:
    """Fix and hold all the `eligible` ambiguities, or else as many of the better ones as can be."""
    loose = np.flatnonzero(eligible & ~ambiguities.held)
    if not len(loose):
        return
    held, (floats_m, spread) = np.flatnonzero(ambiguities.held), ambiguities.floats_m(filters)
    if _is_enough(phases, held):  # a newcomer should not be refused for multipath that has not averaged out
        spread[loose, loose] += phases.multipath_m[loose] ** 2
    loose = loose[np.argsort(np.hypot(phases.multipath_m, phases.noise_m)[loose], kind="stable")]
    for _ in range(_MOST_TRIES):
        chosen = np.concatenate([held, loose])
        least = _LEAST_SUCCESS_RATE if _is_enough(phases, chosen) else _UNCHECKED_SUCCESS_RATE
        between = second_differences(phases.group, chosen)
        between = between[between[:, loose].any(axis=1)]
        if not len(between):
            return
        to_cycles = between / phases.wavelength_m[between.argmax(axis=1), None]
        floats, floats_covariance = to_cycles @ floats_m, to_cycles @ spread @ to_cycles.T
        found = search_integers(floats, floats_covariance, least)
        if found is not None and _is_valid(found):
            _hold(filters, ambiguities, to_cycles, found.integers)
            return
        loose = _fewer(loose, to_cycles, floats, floats_covariance, found)


def dissenters(filters: Table, ambiguities: Ambiguities, phases: Differences, voters: Table) -> int:
    """How many satellites have a phase among the `voters` that is plainly not whole cycles from the held."""
    held = ambiguities.held
    loose = np.flatnonzero(voters & ~held)
    if not (len(loose) and held.any()):
        return 0
    floats_m, spread = ambiguities.floats_m(filters)
    rows = np.concatenate([np.flatnonzero(held), loose])
    between = second_differences(phases.group, rows)
    signal = between.argmax(axis=1)
    cycles = between @ floats_m / phases.wavelength_m[signal]
    variance_m2 = (between @ spread * between).sum(axis=1) + phases.multipath_m[signal] ** 2
    misfit_m = (cycles - np.rint(cycles)) * phases.wavelength_m[signal]
    return len(set(phases.satellite[signal][misfit_m**2 > _MISFIT_SIGMAS**2 * variance_m2].tolist()))


def satellites_among(phases: Differences, rows: Table) -> int:
    """How many take part in the double differences of these rows."""
    return len(set(phases.satellite[rows][same(phases.group[rows]).sum(axis=1) > 1].tolist()))


def _is_enough(phases: Differences, rows: Table) -> bool:
    """Whether integers for these would give a position, and check it."""
    integers = len(rows) - len(set(phases.group[rows].tolist()))
    return integers >= _FEWEST_INTEGERS and satellites_among(phases, rows) >= _FEWEST_SATELLITES


def _is_valid(found: Candidates) -> bool:
    """The best must fit, and the second must fit much worse.

    The margin between them is twice the logarithm of the odds, if the covariance is right. Their ratio needs
    no such faith, but tends to one as the integers grow many; so a very wide margin may stand in for it.
    """
    count, margin = len(found.integers), found.runner_up - found.nearest
    fits = found.nearest < count + 3.0 * (2.0 * count) ** 0.5 + 2.0
    distinct = found.runner_up > _LEAST_RATIO * found.nearest or margin > _DECISIVE_MARGIN
    return fits and distinct and margin > _LEAST_MARGIN


def _fewer(
    loose: Table, to_cycles: Floats, floats: Floats, covariance: Floats, found: Candidates | None
) -> Table:
    """Without the ambiguity that plainly spoils the fit, if one does; or else without the weakest."""
    if found is not None:
        columns = to_cycles[:, loose]
        weighted = np.linalg.solve(covariance, columns)
        tests = ((floats - found.integers) @ weighted) ** 2 / ((columns * weighted).sum(axis=0) + 1e-9)
        if tests.max() > _MISFIT_SIGMAS**2:
            return np.delete(loose, tests.argmax())
    return loose[: int(_KEPT_SHARE * len(loose))]


def _hold(filters: Table, ambiguities: Ambiguities, to_cycles: Floats, integers: Floats) -> None:
    count, phases = to_cycles.shape
    design = np.zeros((count, len(ambiguities.mean)))
    design[:, :phases] = to_cycles
    ambiguities.observe(filters, design, np.zeros((count, 6)), integers, _HELD_CYCLES**2 * np.eye(count))
    ambiguities.held = ambiguities.held | to_cycles.any(axis=0)
