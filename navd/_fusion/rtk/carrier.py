"""One update with double-differenced carrier phase: slips, the float solution, and the integers."""

import math

import numpy as np

from navd._fusion.core.state import POSITION, PREVIOUS_POSITION, VELOCITY
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import NOW, widen
from navd._fusion.rtk.differences import Differences, second_differences
from navd._fusion.rtk.resolution import resolve, satellites_among
from navd._fusion.rtk.slips import screen
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT
from navd_drivers._records import Table

_UNSEEN_SLIP_CYCLES = 0.3  # a σ, for each update in which a slip would not have shown
_FIXED_SATELLITES = 4
_DOUBT_UPDATES, _DOUBTED_M = 3, 2.0


class Carrier:
    def __init__(self) -> None:
        self.jump_m = 0.0  # by how much the last prediction proved wrong
        self._ambiguities = Ambiguities()
        self._outvoted = 0  # for how many updates most phases have refused to join the fix

    def update(self, filters: Table, phases: Differences, step_variance_m2: float) -> int:
        """Returns the rung of the ladder that the phases reach."""
        f, ambiguities = filters[0], self._ambiguities
        ambiguities.advance(phases)
        screening = screen(filters, ambiguities, phases, step_variance_m2)
        ambiguities.restart(phases, screening.slipped)
        ambiguities.loosen(screening.unchecked, _UNSEEN_SLIP_CYCLES * phases.wavelength_m)
        self.jump_m = math.hypot(*screening.jump_ned_m)
        if self.jump_m:
            widen(f, (POSITION, PREVIOUS_POSITION), self.jump_m**2 * np.eye(3))
            widen(f, (VELOCITY,), min(self.jump_m, 1.0) ** 2 * np.eye(3))

        between = second_differences(phases.group, np.arange(len(phases)))
        on_pair = np.zeros((len(between), 6))
        on_pair[:, NOW] = between @ phases.gradient_ned
        noise = between * phases.noise_m**2 @ between.T
        ambiguities.observe(filters, between @ ambiguities.design, on_pair, between @ phases.phase_m, noise)
        resolve(filters, ambiguities, phases, phases.whole)
        ambiguities.anchor(filters)

        if satellites_among(phases, np.flatnonzero(ambiguities.held)) >= _FIXED_SATELLITES:
            return FIXED
        return FLOAT if ambiguities.carried.sum() > 1 else DIFFERENTIAL
