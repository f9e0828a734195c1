"""When the base's measurements are used, and which rung they reach: single, differential, float or fixed."""

import math
from typing import TYPE_CHECKING

import numpy as np

from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.state import DEWEIGHTED, REJECTED
from navd._fusion.ins.lever_arm import learn_lever_arm
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.kalman.ledger import (
    BASE_POSITION,
    COMMON,
    REFLECTIONS,
    SNAPSHOTS,
    post,
    restate,
)
from navd._fusion.kalman.slots import take_back
from navd._fusion.kalman.states import POOL
from navd._fusion.rtk.antenna import (
    horizontal_sigma_m,
    locate_antenna,
    move_anchor,
    step_variance_m2,
    widen_frame,
    widen_position,
)
from navd._fusion.rtk.arcs import Arcs
from navd._fusion.rtk.base import Base, BaseEpoch
from navd._fusion.rtk.carrier import Carrier
from navd._fusion.rtk.differences import Link, difference
from navd._fusion.rtk.innovations import OnPhases
from navd._fusion.rtk.link_warnings import LinkWarnings
from navd._fusion.rtk.misses import Prediction
from navd._fusion.rtk.ranges import RangeCorrections, loosen_code_biases
from navd._fusion.rtk.residuals import find_residuals
from navd._fusion.settings import CORRECTION_LIFE_S, common_error_m
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT, SINGLE
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides

if TYPE_CHECKING:
    from navd._fusion.rtk.known_integers import KnownIntegers

# Phases are differenced with each base epoch, or about as often. In between, TDCP carries the position.
_SOONEST_PHASE_S, _LATEST_PHASE_S = 0.45, 1.45
_FARTHEST_PHASE_M = 100e3
_FRAME_M = 2.0  # a σ for how far a base's frame, and the level of its corrections, lie from what went before
# What each rung leaves of the common error. A fix is left with the phase centres and the base's survey.
_COMMON_SHARES = {SINGLE: 1.0, DIFFERENTIAL: 0.5, FLOAT: 0.4, FIXED: 0.1}
_DRIFT_MPS = 0.02  # of time-differenced phase, which carries the position after a rung is lost
_SIGMAS = 3.0


class Ladder:
    def __init__(
        self,
        f: Row,
        receiver: Row,
        rung: Row,
        ledger: Row,
        ephemerides: Ephemerides,
        warnings: Warnings,
        use_phase: bool,
        known: "KnownIntegers | None" = None,
    ) -> None:
        self.on_phases: OnPhases | None = None  # is told of each update's innovations
        self._known = known
        self.base = Base(ephemerides, warnings)
        self._f, self._receiver, self._rung, self._ledger = f, receiver, rung, ledger
        self._warnings, self._link_warnings, self._use_phase = warnings, LinkWarnings(warnings), use_phase
        self._ranges, self._carrier, self._arcs = RangeCorrections(), Carrier(known), Arcs()
        self._prediction: Prediction | None = None
        self._generation = self._frame = 0  # of the bases whose corrections we hold, and whose frame
        self._baseline_m, self._is_fresh = 0.0, False
        self._corrected = 0  # satellites, in this epoch
        self._phase_rung, self._phased_gps_s = SINGLE, -math.inf
        self._step_variance_m2 = 0.0  # the worst since then

    def correct_ranges(self, gps_s: float, lines_of_sight: Table, signals: Table) -> None:
        """Before the filter takes an epoch."""
        f = self._f
        if self._receiver.ranges_forgotten:
            self._forget_phases()
        self._is_fresh = self.base.take(gps_s, self._rung.health, f.pose.time_s)
        if self._is_fresh:
            self._on_base_epoch(gps_s, lines_of_sight)
        self._corrected = self._ranges.apply(signals, gps_s, self._baseline_m)
        variance_m2 = step_variance_m2(self._f)
        self._step_variance_m2 = max(self._step_variance_m2, variance_m2)
        is_predicted = self._phase_rung == FIXED and f.pose.aligned
        self._prediction = (
            Prediction(f, gps_s, gps_s - self._phased_gps_s, variance_m2) if is_predicted else None
        )

    def update(self, gps_s: float, dt_s: float, lines_of_sight: Table, signals: Table) -> bool:
        """After it has. True if carrier phase has placed the antenna."""
        epoch, arcs = self.base.epoch, self._arcs.follow(lines_of_sight)
        verdicts = signals["verdict"]
        doubted = signals["satellite"][(verdicts == DEWEIGHTED) | (verdicts == REJECTED)]
        if epoch is not None and gps_s - epoch.gps_s >= CORRECTION_LIFE_S:
            epoch = None
        if epoch is None and self._frame:  # else the ranges' slow errors would take the blame for the base's
            widen_position(self._f, _SIGMAS * self._ledger.metres[BASE_POSITION])
        if epoch is None or self._receiver.ranges_forgotten:
            self._forget_phases()
            self._frame = 0  # uncorrected ranges draw the position out of it
        elif self._use_phase and self._is_phase_due(gps_s - self._phased_gps_s, dt_s):
            self._phase_rung = self._update_phases(gps_s, epoch, lines_of_sight, arcs, doubted)
            self._phased_gps_s, self._step_variance_m2 = gps_s, 0.0

        self._review_base()
        solution = self._solution()
        if epoch is not None and self._corrected:
            self._rung.base_gps_s = epoch.gps_s
        self._rung.solution = solution
        self._post_floors(len(doubted) / max(int(np.count_nonzero(verdicts <= REJECTED)), 1), dt_s)
        if self._prediction:
            self._prediction.review(self._f, self._ledger, self._carrier.outage.is_recent)
        unmatched = epoch is not None and self._receiver.satellites > 3 and not self._corrected
        self._link_warnings.review(self.base.lateness_s(gps_s), self._baseline_m, unmatched, dt_s)
        return solution > DIFFERENTIAL

    def _review_base(self) -> None:
        standing, is_fixed = self.base.standing, self._phase_rung == FIXED
        if step := self._carrier.step_ned_m(self._f, is_fixed):
            post(self._ledger, BASE_POSITION, standing.compare(*step, is_fixed))
        self._warnings.condition("corrections_base_position", standing.complaint())

    def _post_floors(self, doubted_share: float, dt_s: float) -> None:
        ledger, solution = self._ledger, self._rung.solution
        common_m = _COMMON_SHARES[solution] * common_error_m(self._f.settings)
        restate(ledger, COMMON, min(common_m, ledger.metres[COMMON] + _DRIFT_MPS * dt_s))
        if solution == FIXED:  # integers that fit are better evidence than anything that the ranges said
            for cause in (BASE_POSITION, REFLECTIONS, SNAPSHOTS):
                restate(ledger, cause, 0.0)
        elif solution > SINGLE:
            post(ledger, REFLECTIONS, _SIGMAS * doubted_share**2 * horizontal_sigma_m(self._f))
        post(ledger, BASE_POSITION, self.base.standing.sigma_m if self._corrected else 0.0)

    def _is_phase_due(self, elapsed_s: float, dt_s: float) -> bool:
        return elapsed_s > (_SOONEST_PHASE_S if self._is_fresh else _LATEST_PHASE_S - dt_s)

    def _solution(self) -> int:
        if self._phase_rung > DIFFERENTIAL:
            return FLOAT if self.base.standing.is_misplaced else self._phase_rung
        return DIFFERENTIAL if 2 * self._corrected >= max(self._receiver.satellites, 1) else SINGLE

    def _forget_phases(self) -> None:
        if self._phased_gps_s > 0.0:
            self._carrier, self._phase_rung, self._phased_gps_s = Carrier(self._known), SINGLE, -math.inf

    def _on_base_epoch(self, gps_s: float, lines_of_sight: Table) -> None:
        f, base = self._f, self.base
        self._baseline_m = math.dist(locate_antenna(f, gps_s), base.ecef_m) if base.epoch else 0.0
        compared = base.follows if self._phase_rung == FIXED else None
        if base.epoch is None or base.generation != self._generation:
            self._ranges, self._generation = RangeCorrections(), base.generation
            self._forget_phases()
        if base.epoch is None or gps_s - base.epoch.gps_s > CORRECTION_LIFE_S:
            return
        frame_m = math.hypot(_FRAME_M, self._ledger.metres[BASE_POSITION])
        if compared:  # the track goes on unbroken, so any step in it is the base's
            self._forget_phases()
            self._carrier.watch_step(f)
            base.standing.follow(compared)
            widen_frame(f, frame_m)
        elif base.generation != self._frame:
            widen_position(f, frame_m)
        if base.generation != self._frame:
            self._frame = base.generation
            take_back(f.kalman, self._receiver.slots, POOL)  # corrected ranges need far fewer
        if self._ranges.update(base.residuals(lines_of_sight), base.epoch.gps_s):
            loosen_code_biases(f.kalman, self._receiver.slots, _FRAME_M)

    def _update_phases(
        self, gps_s: float, epoch: BaseEpoch, lines_of_sight: Table, arcs: Table, doubted: Table
    ) -> int:
        f, base = self._f, self.base
        if self._baseline_m > _FARTHEST_PHASE_M or not any(
            map(math.isfinite, lines_of_sight["phase_m"].tolist())
        ):
            return SINGLE
        speed_mps = level_speed_mps(f)
        rise_m = f.pose.height_m - base.height_m
        link = Link(gps_s, epoch.gps_s, self._baseline_m, rise_m, speed_mps, self._carrier.activity)
        antenna_ecef_m = locate_antenna(self._f, gps_s)
        rover = find_residuals(lines_of_sight, arcs, antenna_ecef_m, gps_s, np.zeros(8), f.settings.mask_rad)
        phases = difference(rover, base.residuals(lines_of_sight), link, doubted)
        if len(phases) < 2:
            return SINGLE
        learn_lever_arm(f, self._warnings)
        try:
            return self._carrier.update(self._f, phases, self._step_variance_m2, self.on_phases)
        except np.linalg.LinAlgError:  # rounding, after absurd phases or a position that is all but unknown
            move_anchor(self._f)
            self._carrier = Carrier(self._known)
            return SINGLE
