"""One update with double-differenced carrier phase: slips, the float solution, and the integers."""

import numpy as np

from _navd_kernels.tables import Row
from _navd_kernels.views import new_record
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.health import HEALTH, readmit, strike
from navd._fusion.kalman.states import VELOCITY
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import NOW, widen_position
from navd._fusion.rtk.differences import Differences, clock_free
from navd._fusion.rtk.resolution import dissenters, resolve, satellites_among
from navd._fusion.rtk.slips import screen
from navd._fusion.rtk.trust import Trust
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT

_UNSEEN_SLIP_CYCLES = 0.3  # a σ, for each update in which a slip would not have shown
_FIXED_SATELLITES = 4
_ACTIVITY_STEP, _MOST_ACTIVITY, _LEARNING_RATE, _CALMING = 1.7, 6.0, 0.02, 0.6
_DISSENTING_SHARE, _DISPUTED_M = 0.3, 2.0


class Carrier:
    def __init__(self) -> None:
        self.activity = 1.0  # the ionosphere's differences over the baseline, against the usual
        self._ambiguities, self._trust = Ambiguities(), Trust()
        self._health = new_record(HEALTH)  # of the position, which sound phases may contradict

    def update(self, f: Row, phases: Differences, step_variance_m2: float) -> int:
        """Returns the rung of the ladder that the phases reach."""
        ambiguities, trust = self._ambiguities, self._trust
        ambiguities.advance(phases)
        trusted = ambiguities.held | trust.trusted(phases)
        slipped, unchecked, jump_m = screen(f, ambiguities, phases, trusted, step_variance_m2)
        trust.record(phases, ambiguities.carried & ~slipped & ~unchecked, slipped)
        ambiguities.restart(phases, slipped | ~trusted)  # so one that is not trusted only ever takes the test
        ambiguities.loosen(unchecked, _UNSEEN_SLIP_CYCLES * phases.wavelength_m)
        if jump_m:
            widen_position(f, jump_m)
            for axis in range(3):
                inflate(f.kalman, VELOCITY + axis, min(jump_m, 1.0) ** 2)

        between = clock_free(np.ones(len(phases), bool))
        on_pair = np.zeros((len(between), 6))
        on_pair[:, NOW] = between @ phases.gradient_ned
        noise = between * phases.noise_m**2 @ between.T
        ambiguities.observe(f, between @ ambiguities.design, on_pair, between @ phases.phase_m, noise)
        could_fit = resolve(f, ambiguities, phases, phases.whole & trust.trusted(phases))

        agreeing = satellites_among(phases, np.flatnonzero(ambiguities.held))
        dissenting = dissenters(f, ambiguities, phases, phases.whole & trust.clear(phases))
        is_disputed = dissenting >= max(2.0, _DISSENTING_SHARE * agreeing) or not could_fit
        # Held integers show how active the ionosphere is. Without them, the estimate returns to the usual.
        power = ambiguities.ionosphere_power(f) if agreeing else _CALMING
        self._scale_activity(power**_LEARNING_RATE)
        ambiguities.anchor(f)
        if strike(self._health, is_disputed):
            self._ambiguities = Ambiguities()
            readmit(self._health)
            self._scale_activity(_ACTIVITY_STEP)  # it may be at fault, or the position may
            widen_position(f, _DISPUTED_M)
            return DIFFERENTIAL
        if agreeing >= _FIXED_SATELLITES and not is_disputed:
            return FIXED
        return FLOAT if ambiguities.carried.sum() > 1 else DIFFERENTIAL

    def _scale_activity(self, factor: float) -> None:
        self.activity = min(max(factor * self.activity, 1.0), _MOST_ACTIVITY)
