"""When the base's measurements are used, and which rung they reach: single, differential, float or fixed."""

import math

import numpy as np

from navd._fusion.core.solution import CORRECTION_LIFE_S
from navd._fusion.core.state import CODE_BIAS, CODE_BIAS_COUNT, POSITION, PREVIOUS_POSITION, VELOCITY
from navd._fusion.gnss.signals import DEWEIGHTED, REJECTED
from navd._fusion.integrity.health import CORRECTIONS_HEALTH
from navd._fusion.rtk.antenna import locate_antenna, step_variance_m2, widen
from navd._fusion.rtk.arcs import Arcs
from navd._fusion.rtk.base import Base, BaseEpoch
from navd._fusion.rtk.carrier import Carrier
from navd._fusion.rtk.differences import Link, difference
from navd._fusion.rtk.lever_arm import review_lever_arm, start_learning
from navd._fusion.rtk.ranges import RangeCorrections
from navd._fusion.rtk.residuals import find_residuals
from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT, SINGLE
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd_drivers._records import Floats, Table

_PHASE_INTERVAL_S = 0.95  # in between, time-differenced phase carries the position
_STALE_S, _FAR_M, _FARTHEST_PHASE_M = 8.0, 30e3, 100e3
_FRAME_M = 2.0  # a σ for how far a base's frame, and the level of its corrections, lie from what went before
# What no state can see, as a share of that without a base; and how fast it returns when a rung is lost.
_FLOOR_SHARES = {SINGLE: 1.0, DIFFERENTIAL: 0.5, FLOAT: 0.4, FIXED: 0.1}
_FLOOR_RISE_MPS = 0.02


class Ladder:
    def __init__(
        self, filters: Table, receivers: Table, ephemerides: Ephemerides, warnings: Warnings, use_phase: bool
    ) -> None:
        self.base = Base(ephemerides, warnings)
        self._filters, self._f, self._receiver = filters, filters[0], receivers[0]
        self._warnings, self._use_phase = warnings, use_phase
        self._ranges, self._carrier, self._arcs = RangeCorrections(), Carrier(), Arcs()
        self._generation = 0  # of the base that the filter's position rests on
        self._single_floor_m = self._floor_m = float(self._f["sigma_floor_m"])
        self._base_sigma_m = self._baseline_m = self._step_variance_m2 = 0.0
        self._antenna_ecef_m = np.zeros(3)
        self._corrected = 0  # satellites, in this epoch
        self._rung, self._phased_gps_s, self._unmatched_s = SINGLE, -math.inf, 0.0

    def correct_ranges(self, gps_s: float, lines_of_sight: Table, signals: Table) -> None:
        """Before the filter takes an epoch."""
        f, base = self._f, self.base
        if self._receiver["ranges_forgotten"]:
            self._forget_phases()
        if base.take(gps_s, f["health"][CORRECTIONS_HEALTH], float(f["time_s"])):
            self._on_base_epoch(gps_s, lines_of_sight)
        self._signals = signals
        self._corrected = self._ranges.apply(signals, gps_s, self._baseline_m)
        self._step_variance_m2 = max(self._step_variance_m2, step_variance_m2(self._filters))

    def update(self, gps_s: float, dt_s: float, lines_of_sight: Table, klobuchar: Floats) -> None:
        """After it has."""
        f, epoch, arcs = self._f, self.base.epoch, self._arcs.follow(lines_of_sight)
        if epoch is None or gps_s - epoch.gps_s > CORRECTION_LIFE_S or self._receiver["ranges_forgotten"]:
            self._forget_phases()
        elif self._use_phase and gps_s - self._phased_gps_s > _PHASE_INTERVAL_S:
            self._rung = self._update_phases(gps_s, epoch, lines_of_sight, arcs, klobuchar)
        solution = max(self._rung, DIFFERENTIAL) if 2 * self._corrected >= max(f["satellites"], 1) else SINGLE
        if self._rung > DIFFERENTIAL:
            solution = min(self._rung, FLOAT) if self.base.is_misplaced else self._rung
        if solution > min(f["solution"], DIFFERENTIAL):  # a parked car's pinned position is the worse one now
            f["held_ned_m"] = 0.0
        if solution == FIXED:  # integers that fit are better evidence than any snapshot of the ranges
            f["separation_sigma_m"] = 0.0
        f["solution"] = solution
        if epoch is not None and self._corrected:
            f["base_gps_s"] = epoch.gps_s
        self._set_floor(solution, dt_s)
        self._review(gps_s, dt_s)

    def _forget_phases(self) -> None:
        self._carrier, self._rung, self._phased_gps_s = Carrier(), SINGLE, -math.inf

    def _on_base_epoch(self, gps_s: float, lines_of_sight: Table) -> None:
        f, base = self._f, self.base
        if base.epoch is None or base.generation != self._generation:
            self._ranges = RangeCorrections()
            self._forget_phases()
        if base.epoch is None:
            return
        if base.generation != self._generation:
            self._generation = base.generation
            widen(f, (POSITION, PREVIOUS_POSITION), math.hypot(_FRAME_M, self._base_sigma_m))
        locate_antenna(self._filters, gps_s, self._antenna_ecef_m)
        self._baseline_m = math.dist(self._antenna_ecef_m, base.ecef_m)
        if self._ranges.update(base.residuals(base.epoch, lines_of_sight), base.epoch.gps_s):
            biases = np.arange(CODE_BIAS, CODE_BIAS + CODE_BIAS_COUNT)
            f["covariance"][biases, biases] += _FRAME_M**2 * (self._receiver["owner"][biases] != 0)

    def _update_phases(
        self, gps_s: float, epoch: BaseEpoch, lines_of_sight: Table, arcs: Table, klobuchar: Floats
    ) -> int:
        f, base = self._f, self.base
        self._phased_gps_s, step_variance, self._step_variance_m2 = gps_s, self._step_variance_m2, 0.0
        if self._baseline_m > _FARTHEST_PHASE_M or np.isfinite(lines_of_sight["phase_m"]).sum() < 2:
            return SINGLE
        locate_antenna(self._filters, gps_s, self._antenna_ecef_m)
        link = Link(
            gps_s=gps_s,
            base_gps_s=epoch.gps_s,
            baseline_m=self._baseline_m,
            rise_m=float(f["height_m"]) - base.height_m,
            speed_mps=math.hypot(*f["value"][VELOCITY : VELOCITY + 2]),
        )
        residuals = find_residuals(
            lines_of_sight, arcs, self._antenna_ecef_m, gps_s, klobuchar, f["mask_rad"]
        )
        doubted = self._signals["satellite"][np.isin(self._signals["verdict"], (DEWEIGHTED, REJECTED))]
        phases = difference(residuals, base.residuals(epoch, lines_of_sight), link, doubted)
        if not len(phases):
            return SINGLE
        if not f["learns_lever_arm"]:
            start_learning(f)
        review_lever_arm(f, self._warnings)
        return self._carrier.update(self._filters, phases, step_variance)

    def _set_floor(self, solution: int, dt_s: float) -> None:
        """The error of a base's position outlasts the base, until the uncorrected ranges have prevailed."""
        rise_m = _FLOOR_RISE_MPS * dt_s
        self._floor_m = min(_FLOOR_SHARES[solution] * self._single_floor_m, self._floor_m + rise_m)
        self._base_sigma_m = self.base.sigma_m if self._corrected else max(self._base_sigma_m - rise_m, 0.0)
        self._f["sigma_floor_m"] = math.hypot(self._floor_m, self._base_sigma_m)

    def _review(self, gps_s: float, dt_s: float) -> None:
        age_s, warnings = self.base.age_s(gps_s), self._warnings
        if _STALE_S < age_s < math.inf:
            warnings.event(
                "corrections_stale",
                f"The base's newest measurements are {age_s:.0f} s old. They lose accuracy with age, and "
                f"are not used after {CORRECTION_LIFE_S:.0f} s. Check the link, and the base's rate.",
            )
        if self._baseline_m > _FAR_M and age_s < _STALE_S:
            warnings.event(
                "corrections_far",
                f"The base is {self._baseline_m / 1e3:.0f} km away. Beyond {_FAR_M / 1e3:.0f} km the two see "
                "different atmospheres, and a fixed solution is rare. Choose a nearer station.",
            )
        unmatched = age_s < _STALE_S and self.base.epoch is not None and self._f["satellites"] > 3
        self._unmatched_s = self._unmatched_s + dt_s if unmatched and not self._corrected else 0.0
        if self._unmatched_s > _STALE_S:
            warnings.event(
                "corrections_unmatched",
                "The base measures none of the signals that the receiver does. Check its systems and bands.",
            )
