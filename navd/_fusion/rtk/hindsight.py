"""Tests for the integers that only a later fix can show."""

from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.differences import Differences, second_differences
from navd._fusion.rtk.layout import TAG
from navd._fusion.rtk.resolution import (
    LEAST_MARGIN,
    MISFIT_SIGMAS,
    NEWCOMER_M,
    fits,
    hold,
    is_enough,
    newcomer_allowance,
)

_DRIFT_SIGMAS = 4.0  # a drift is taken for a slip at this size
_MOST_UNSEEN_M = 0.3  # a fix that is further out is a wrong one
_FREE_M = 100.0


class Ended(NamedTuple):
    """An arc that ended before there was a fix."""

    copy: int  # of its ambiguity
    pivot: int  # a held row of its group
    wavelength_m: float
    multipath_m: float


def would_show_drift(phases: Differences, rows: Table) -> bool:
    """Whether these would expose any one satellite's drift before it could make a fix wrong.

    A reflection can drift too slowly for an IMU to notice, so only the other satellites are witnesses.
    """
    design = np.column_stack([phases.gradient_ned, np.ones(len(phases))])
    satellites = np.unique(phases.satellite[rows])
    weights = (satellites[:, None] == phases.satellite) * rows / (phases.noise_m**2 + phases.multipath_m**2)
    each = np.einsum("sp,pi,pj->sij", weights, design, design)
    information = each.sum(axis=0) + np.eye(4) / _FREE_M**2
    # The variance of how far the position moves when one satellite is left out.
    separations = np.linalg.inv(information - each) - np.linalg.inv(information)
    worst_m2 = np.einsum("sii->s", separations[:, :3, :3]).max(initial=0.0)
    return bool(len(satellites) and _DRIFT_SIGMAS**2 * worst_m2 < _MOST_UNSEEN_M**2)


def round_ended(f: Row, ambiguities: Ambiguities, arcs: list[Ended]) -> list[int | None]:
    """Each one's cycles from its pivot, where the fix leaves no doubt. The surest helps with the next."""
    found: list[int | None] = [None] * len(arcs)
    if not arcs:
        return found
    copy, pivot, wavelength_m, multipath_m = map(np.array, zip(*arcs, strict=True))
    floats_m, spread = ambiguities.with_copies_m(f)
    each = np.eye(len(floats_m))
    to_cycles = (each[len(ambiguities.held) + copy] - each[pivot]) / wavelength_m[:, None]
    cycles, spread = to_cycles @ floats_m, to_cycles @ spread @ to_cycles.T
    spread += np.diag((multipath_m**2 + NEWCOMER_M**2) / wavelength_m**2)
    waiting = list(range(len(arcs)))
    while waiting:
        waiting.remove(arc := min(waiting, key=spread.diagonal().__getitem__))
        misfit, variance = cycles[arc] - round(cycles[arc]), spread[arc, arc]
        if fits(misfit**2 / variance, 1) and 1.0 - 2.0 * abs(misfit) > LEAST_MARGIN * variance:
            found[arc], gain = round(cycles[arc]), spread[arc] / variance
            cycles, spread = cycles - gain * misfit, spread - np.outer(gain, spread[arc])
    return found


def hold_known(
    f: Row, ambiguities: Ambiguities, phases: Differences, cycles: Floats, has_true_tags: bool
) -> None:
    """Hold the phases whose `cycles` fit the float solution. They are NaN where they are not known."""
    held, known, cycles = np.flatnonzero(ambiguities.held), np.isfinite(cycles), np.nan_to_num(cycles)
    loose = np.flatnonzero(known & ~ambiguities.held)
    floats_m, spread = ambiguities.floats_m(f)
    if has_true_tags and not ambiguities.has_true_tags:
        gain = spread[TAG] / spread[TAG, TAG]
        floats_m, spread = floats_m - gain * floats_m[TAG], spread - np.outer(gain, spread[TAG])
    misfits_m, spread = floats_m[:-1] - cycles * phases.wavelength_m, spread[:-1, :-1]
    if is_enough(phases, held):
        spread = spread + newcomer_allowance(phases, ambiguities.held)
    needs_redundancy = not has_true_tags
    while True:
        between = second_differences(phases, np.concatenate([held[known[held]], loose]))
        between = between[between[:, loose].any(axis=1)]
        if not len(between) or (needs_redundancy and not is_enough(phases, np.concatenate([held, loose]))):
            return
        weighted = np.linalg.solve(between @ spread @ between.T, between)
        pulls = between @ misfits_m @ weighted
        tests = pulls[loose] ** 2 / ((between * weighted).sum(axis=0)[loose] + 1e-9)
        if tests.max() < MISFIT_SIGMAS**2:
            break
        # Some subset always fits, so one that was chosen for its fit must prove more.
        loose = loose[phases.satellite[loose] != phases.satellite[loose[tests.argmax()]]]
        needs_redundancy = True
    if fits(float(pulls @ misfits_m), len(between)):
        hold(f, ambiguities, between / phases.wavelength_m[between.argmax(axis=1), None], between @ cycles)
