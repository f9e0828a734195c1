"""One update with double-differenced carrier phase: slips, the float solution, and the integers."""

from typing import TYPE_CHECKING

import numpy as np

from _navd_kernels.tables import Floats, Row
from _navd_kernels.views import new_record
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.health import HEALTH, readmit, strike
from navd._fusion.kalman.states import VELOCITY
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import THEN, pair_moments, widen_position
from navd._fusion.rtk.differences import Differences
from navd._fusion.rtk.innovations import Innovations, OnPhases
from navd._fusion.rtk.misses import Outage
from navd._fusion.rtk.resolution import FIXED_SATELLITES, Resolver, dissenters, satellites_among
from navd._fusion.rtk.slips import screen
from navd._fusion.rtk.trust import Trust
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT

if TYPE_CHECKING:
    from navd._fusion.rtk.known_integers import KnownIntegers

_UNSEEN_SLIP_CYCLES = 0.3  # a σ, for each update in which a slip would not have shown
_ACTIVITY_STEP, _MOST_ACTIVITY, _LEARNING_RATE, _CALMING = 1.7, 6.0, 0.02, 0.6
_DISSENTING_SHARE, _DISPUTED_M = 0.3, 2.0
_MISTIMED_M = 0.3  # how far half a millisecond in the base's time tags can move a fix


class Carrier:
    def __init__(self, known: "KnownIntegers | None") -> None:
        self._known = known
        self.activity = 1.0  # the ionosphere's differences over the baseline, against the usual
        self._ambiguities, self._trust, self._resolver = Ambiguities(), Trust(), Resolver()
        self._health = new_record(HEALTH)  # of the position, which sound phases may contradict
        self.outage = Outage()
        self._watches_step = self._doubts_tags = False

    def watch_step(self, f: Row) -> None:
        """Before the first update, while the anchor is still the one that another base's phases fixed."""
        mean, covariance = pair_moments(f)
        self._ambiguities.watch_step(mean[THEN], covariance[THEN, THEN])
        self._watches_step = True

    def step_ned_m(self, f: Row, is_final: bool) -> tuple[Floats, Floats] | None:
        """How far this base's phases put that anchor from there, and the covariance, until it is final."""
        watches, self._watches_step = self._watches_step, self._watches_step and not is_final
        return self._ambiguities.step_ned_m(f) if watches else None

    def update(self, f: Row, phases: Differences, step_variance_m2: float, on_phases: OnPhases | None) -> int:
        """Returns the rung of the ladder that the phases reach."""
        ambiguities, trust = self._ambiguities, self._trust
        ambiguities.advance(phases)
        innovations = Innovations(f, ambiguities, phases) if on_phases else None
        trusted = ambiguities.held | trust.judge(phases)[0]
        self.outage.advance(f, phases.link.gps_s)
        has_coasted = self.outage.is_recent
        slipped, unchecked, jump_m = screen(f, ambiguities, phases, trusted, step_variance_m2, has_coasted)
        trust.record(phases, ambiguities.carried & ~slipped & ~unchecked, slipped)
        if has_coasted and jump_m**2 > step_variance_m2:
            self.outage.blame(f, jump_m)
            slipped = slipped | ~ambiguities.held  # they began at a position that is now in doubt
        ambiguities.restart(phases, slipped | ~trusted)  # so one that is not trusted only ever takes the test
        ambiguities.loosen(unchecked, _UNSEEN_SLIP_CYCLES * phases.wavelength_m)
        if jump_m:
            widen_position(f, jump_m)
            for axis in range(3):
                inflate(f.kalman, VELOCITY + axis, min(jump_m, 1.0) ** 2)

        ambiguities.observe_phases(f, phases)
        if on_phases and innovations:
            innovations.report(ambiguities.carried, on_phases)
        trusted, clear = trust.judge(phases)
        eligible = phases.whole & trusted
        if self._known:
            self._known.supply(f, ambiguities, phases, eligible)
        could_fit = self._resolver.resolve(f, ambiguities, phases, eligible)

        agreeing = satellites_among(phases, ambiguities.held.nonzero()[0])
        if ambiguities.has_true_tags:
            self._doubts_tags = ambiguities.refutes_true_tags(f)
        elif agreeing >= FIXED_SATELLITES and not self._doubts_tags:
            ambiguities.assume_true_tags(f)
        dissenting = dissenters(f, ambiguities, phases, phases.whole & clear)
        is_disputed = dissenting >= max(2.0, _DISSENTING_SHARE * agreeing) or not could_fit
        # Held integers show how active the ionosphere is. Without them, the estimate returns to the usual.
        power = ambiguities.ionosphere_power(f) if agreeing else _CALMING
        self._scale_activity(power**_LEARNING_RATE)
        is_mistimed = self._doubts_tags and ambiguities.has_true_tags
        if self._known:
            unbroken, is_fixed = ambiguities.carried & ~unchecked, agreeing >= FIXED_SATELLITES
            self._known.record(f, ambiguities, phases, unbroken, is_fixed, is_disputed or is_mistimed)
        ambiguities.anchor(f)
        if is_mistimed:
            return self._start_again(f, _MISTIMED_M)
        if strike(self._health, is_disputed):
            self._scale_activity(_ACTIVITY_STEP)  # it may be at fault, or the position may
            return self._start_again(f, _DISPUTED_M)
        if agreeing >= FIXED_SATELLITES and not is_disputed:
            return FIXED
        return FLOAT if np.count_nonzero(ambiguities.carried) > 1 else DIFFERENTIAL

    def _start_again(self, f: Row, sigma_m: float) -> int:
        self._ambiguities, self._watches_step = Ambiguities(), False
        readmit(self._health)
        widen_position(f, sigma_m)
        return DIFFERENTIAL

    def _scale_activity(self, factor: float) -> None:
        self.activity = min(max(factor * self.activity, 1.0), _MOST_ACTIVITY)
