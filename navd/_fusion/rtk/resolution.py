"""Which ambiguities to fix, and whether to believe the integers found for them."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.rtk.algebra import transformed
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.differences import Differences, second_differences
from navd._fusion.rtk.integer_search import Candidates, search_integers
from navd._fusion.rtk.rivals import has_half_cycle_rival, rival_distance, search_with_tags

# Fewer than these fit some wrong place too easily, so they are fixed only where the position is known anyway.
_FEWEST_SATELLITES, _FEWEST_INTEGERS = 5, 6
_LEAST_SUCCESS_RATE, _SURE_SUCCESS_RATE = 0.5, 0.9999
_LEAST_RATIO, _RATIO_INTEGERS, LEAST_MARGIN = 2.5, 20.0, 14.0
MISFIT_SIGMAS, NEWCOMER_M = 3.0, 0.01
_KEPT_SHARE, _MOST_TRIES = 0.75, 4
_HELD_CYCLES = 0.001
FIXED_SATELLITES = 4


class Resolver:
    def __init__(self) -> None:
        self._is_suspect = False  # the phases have failed to fit since the last fix

    def resolve(self, f: Row, ambiguities: Ambiguities, phases: Differences, eligible: Table) -> bool:
        """Fix and hold all the `eligible` ambiguities, or else as many of the better ones as can be.

        False if no integers fit them, which says that the float solution is further out than it believes.
        """
        loose, held = (eligible & ~ambiguities.held).nonzero()[0], ambiguities.held.nonzero()[0]
        if not len(loose):
            return True
        floats_m, spread = ambiguities.floats_m(f)
        if joining := is_enough(phases, held):
            spread[:-1, :-1] += newcomer_allowance(phases, ambiguities.held)
        is_placed = joining or satellites_among(phases, held) >= FIXED_SATELLITES
        self._is_suspect &= not is_placed
        loose = loose[np.hypot(phases.multipath_m, phases.noise_m)[loose].argsort(kind="stable")]
        could_fit, margin = True, LEAST_MARGIN
        for attempt in range(_MOST_TRIES):
            chosen = np.concatenate([held, loose])
            between = second_differences(phases, chosen, len(held))
            if not len(between):
                break
            to_cycles = between / phases.wavelength_m[between.argmax(axis=1), None]
            least_rate = _LEAST_SUCCESS_RATE if is_enough(phases, chosen) else _SURE_SUCCESS_RATE
            found = _search(to_cycles, floats_m, spread, least_rate, joining or ambiguities.has_true_tags)
            if found and not fits(found.nearest, len(found.integers)):
                could_fit &= attempt == 0  # one bad phase is no evidence against the rest
                self._is_suspect = not is_placed
                if (worst := _worst(to_cycles[:, loose], found)) is not None:
                    # Some subset always fits, so one that was chosen for its fit must prove more.
                    names = phases.key if joining else phases.satellite  # its other bands took the same path
                    loose = loose[names[loose] != names[loose[worst]]]
                    margin += LEAST_MARGIN * (not joining)
                    continue
            elif (
                found
                and _is_distinct(found, margin, joining)
                and not (self._is_suspect and has_half_cycle_rival(found, between, LEAST_MARGIN))
            ):
                hold(f, ambiguities, to_cycles, found.integers)
                self._is_suspect &= satellites_among(phases, chosen) < FIXED_SATELLITES
                return True
            loose = loose[: int(_KEPT_SHARE * len(loose))]
        return could_fit or joining


def _search(
    to_cycles: Floats, floats_m: Floats, spread: Floats, least_rate: float, knows_tags: bool
) -> Candidates | None:
    if knows_tags:
        return search_integers(*transformed(to_cycles, floats_m, spread), least_rate)
    with_tag = np.zeros(np.add(to_cycles.shape, 1))
    with_tag[:-1, :-1], with_tag[-1, -1] = to_cycles, 1.0
    return search_with_tags(*transformed(with_tag, floats_m, spread), least_rate)


def dissenters(f: Row, ambiguities: Ambiguities, phases: Differences, voters: Table) -> int:
    """How many satellites have a phase among the `voters` that is plainly not whole cycles from the held."""
    held, loose = ambiguities.held.nonzero()[0], (voters & ~ambiguities.held).nonzero()[0]
    if not (len(held) and len(loose)):
        return 0
    floats_m, spread = ambiguities.floats_m(f)
    spread[:-1, :-1] += newcomer_allowance(phases, ambiguities.held)
    between = second_differences(phases, np.concatenate([held, loose]))
    (between_m, covariance), signal = transformed(between, floats_m, spread), between.argmax(axis=1)
    wavelength_m = phases.wavelength_m[signal]
    misfit_m = between_m - wavelength_m * np.rint(between_m / wavelength_m)
    return len(set(phases.satellite[signal][misfit_m**2 > MISFIT_SIGMAS**2 * covariance.diagonal()].tolist()))


def newcomer_allowance(phases: Differences, held: Table) -> Floats:
    """A covariance for what a newcomer's errors have yet to average out. Real ones have long tails."""
    _fill_allowance(phases.rows, held, allowance := np.zeros((len(phases), len(phases))))
    return allowance


@kernel
def _fill_allowance(rows: Table, held: Table, allowance: Floats) -> None:
    for i in range(len(rows)):
        for j in range(0 if held[i] else len(rows)):
            if rows[i].satellite == rows[j].satellite and not held[j]:
                allowance[i, j] = NEWCOMER_M**2 + rows[i].multipath_m ** 2 * (i == j)


def satellites_among(phases: Differences, rows: Table) -> int:
    """How many take part in the integers of these rows."""
    return _count_integers(phases.rows, rows, np.zeros(phases.satellites, bool))[1]


def is_enough(phases: Differences, rows: Table) -> bool:
    """Whether integers for these would give a position, and check it."""
    integers, satellites = _count_integers(phases.rows, rows, np.zeros(phases.satellites, bool))
    return integers >= _FEWEST_INTEGERS and satellites >= _FEWEST_SATELLITES


@kernel
def _count_integers(differences: Table, rows: Table, takes_part: Table) -> tuple[int, int]:
    """And the satellites that take part in them."""
    integers = satellites = 0
    for i in range(len(rows)):
        for j in range(i):
            if differences[rows[j]].group == differences[rows[i]].group:
                takes_part[differences[rows[i]].place] = takes_part[differences[rows[j]].place] = True
                integers += 1
                break
    for place in range(len(takes_part)):
        satellites += takes_part[place]
    return integers, satellites


def fits(distance: float, integers: int) -> bool:
    """A χ² test of the residuals after fixing. The right integers fail it about once in twenty."""
    return distance < 1.5 * integers + 4.0


def _is_distinct(found: Candidates, least_margin: float, joining: bool) -> bool:
    """The second best must fit much worse.

    The margin between them is twice the logarithm of the odds, if the covariance is right. For a first fix
    its scale is in doubt, since ranges are far better in the open than in a street; then the odds are those
    of Student's t. Their ratio needs no scale, but tends to one as the integers grow many.
    """
    nearest, runner_up, count = found.nearest, found.runner_up, len(found.integers)
    if runner_up < min(_LEAST_RATIO, 1.0 + _RATIO_INTEGERS / count) * nearest:
        return False
    is_first = not joining and count >= _FEWEST_INTEGERS
    return runner_up > (rival_distance(found, least_margin) if is_first else nearest + least_margin)


def _worst(columns: Floats, found: Candidates) -> int | None:
    """The column whose phase plainly spoils the fit, if one does."""
    misfits = found.lattice.floats - found.integers
    weighted = np.linalg.solve(found.lattice.covariance, columns)
    tests = (misfits @ weighted) ** 2 / ((columns * weighted).sum(axis=0) + 1e-9)
    return int(tests.argmax()) if tests.max() > MISFIT_SIGMAS**2 else None


def hold(f: Row, ambiguities: Ambiguities, to_cycles: Floats, integers: Floats) -> None:
    count, phases = to_cycles.shape
    design = np.zeros((count, len(ambiguities.mean)))
    design[:, :phases] = to_cycles
    ambiguities.observe(f, design, integers, _HELD_CYCLES**2 * np.eye(count))
    ambiguities.held = ambiguities.held | to_cycles.any(axis=0)
