"""Every epoch passes through here on its way to the filter: it is dated, mended or refused."""

import math

import numpy as np

from _navd_kernels.tables import Table, copy_rows
from _navd_kernels.views import new_record
from navd._frames.earth import to_ecef
from navd._fusion.gnss.checks import report
from navd._fusion.gnss.checks.agreement import CLEAN, RangeTest
from navd._fusion.gnss.checks.code_clock import NO_CLOCKS
from navd._fusion.gnss.checks.dates import Dates
from navd._fusion.gnss.checks.observations import ObservationChecks
from navd._fusion.gnss.checks.strength import without_weak
from navd._fusion.gnss.state import USED
from navd._fusion.ins.pose import geodetic
from navd._fusion.kalman.covariance import level_variance, variance
from navd._fusion.kalman.health import HEALTH, strike
from navd._fusion.kalman.ledger import DOUBT, total_m
from navd._fusion.kalman.states import POSITION
from navd._fusion.navigator.epoch import LocatedEpoch
from navd._fusion.navigator.modes import Cause
from navd._fusion.navigator.navigator import Navigator
from navd._model.config import Config
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import locate
from navd._satellites.single_point import Prior
from navd_drivers._records import Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS

_REVIEW_S = 0.99
_WILD_M = 2000.0  # no reflection is so long
_FEWEST_STRONG = 4  # satellites, which fix a position that the weak ones can be judged by
_WEAK_SPARE, _WEAK_PRIOR_M, _WEAK_S = 3, 20.0, 10.0
_BRISK_MPS, _LEVER_ARM_M = 20.0, 2.0


class Screen:
    def __init__(
        self, config: Config, ephemerides: Ephemerides, navigator: Navigator, warnings: Warnings
    ) -> None:
        self._ephemerides, self._navigator, self._warnings = ephemerides, navigator, warnings
        self._wary = config.filter.mode == "robust"  # the paper's filters get whatever can be read
        self._m = navigator.memory
        self._test = RangeTest(ephemerides, self._m.main.settings.mask_rad, self._prior_at)
        self._range_health = self._m.receiver.range_health
        self.dates = Dates(self._test)
        self._checks = ObservationChecks(with_lag=self._wary)
        self._is_first, self._date_health = True, new_record(HEALTH)
        self._reviewed_gps_s, self._weak_since_gps_s = 0.0, math.inf

    def foresee(self, epoch: Epoch) -> float:
        """When an epoch that has yet to be admitted was really measured."""
        return self.dates.foresee(epoch.gps_s, epoch.observations)

    def admit(self, epoch: Epoch, imu_gps_s: float | None) -> LocatedEpoch | None:
        observations = copy_rows(epoch.observations)
        strong = self._checks.read_strengths(observations)
        if (gps_s := self._date(epoch.gps_s, observations, imu_gps_s)) is None:
            return None
        code_clocks, lag_error_mps = self._checks.compare(gps_s, observations)
        if abs(gps_s - self._reviewed_gps_s) > _REVIEW_S:
            self._reviewed_gps_s = gps_s
            for code, message in self._checks.findings().items():
                self._warnings.condition(code, message)
            if self._m.receiver.worst_innovation_m > _WILD_M:
                self._doubt_ephemerides()
        if self._wary:
            if self._is_first and not self._predicts_ranges(gps_s, observations):
                observations["doppler_hz"] = math.nan
            if strong < _FEWEST_STRONG or self._weak_since_gps_s < math.inf:
                observations = self._screen_weak(gps_s, observations, strong)
        self._is_first = False
        return LocatedEpoch(
            gps_s,
            locate(self._ephemerides.orbits, gps_s, observations),
            self._ephemerides.klobuchar,
            code_clocks if self._wary else NO_CLOCKS,
            lag_error_mps,
        )

    def _date(self, tag_gps_s: float, observations: Table, imu_gps_s: float | None) -> float | None:
        dates = self.dates
        trusted, offset_s = dates.ever_confirmed, dates.offset_s
        gps_s = dates.settle(tag_gps_s, observations, imu_gps_s, self._range_health.test_ratio > 1.0)
        error_s = dates.refused_s or dates.offset_s
        if error_s != offset_s and not trusted and self._navigator.epochs:
            self._navigator.reset(Cause.EPOCHS_MISDATED)
        if error_s or self._date_health.failing_s:
            is_dropped = strike(self._date_health, bool(error_s))
            message = report.describe_dates(error_s, tag_gps_s, dates.refused_s is None)
            self._warnings.condition("gnss_time", message if error_s and is_dropped else None)
        return gps_s

    def _prior_at(self, gps_s: float) -> Prior | None:
        """Where the filter has the antenna, allowing for any motion between its time and this."""
        if not self._navigator.located:
            return None
        k, pose = self._m.main.kalman, self._m.main.pose
        sigma_m = math.sqrt(abs(level_variance(k, POSITION) + variance(k, POSITION + 2))) + total_m(
            self._m.ledger, DOUBT
        )
        sigma_m += _LEVER_ARM_M + _BRISK_MPS * abs(gps_s - pose.time_s)
        position_m = to_ecef(*geodetic(pose))
        return Prior(position_m, sigma_m) if math.isfinite(sum(position_m)) else None

    def _predicts_ranges(self, gps_s: float, observations: Table) -> bool:
        """The first Doppler has no change to be tested by. But it should give ranges that fit a second on."""
        ahead = observations.copy()
        with np.errstate(all="ignore"):
            ahead["range_m"] -= ahead["doppler_hz"] * LIGHT_SPEED_MPS / ahead["carrier_hz"]
        return self._test(ahead, gps_s + 1.0, 0.0).fits

    def _screen_weak(self, gps_s: float, observations: Table, strong: int) -> Table:
        """Weak signals may be false locks, so they must agree with something: the filter, or many others."""
        kept = observations if self._can_judge_weak(gps_s, strong) else without_weak(observations)
        agreeing = len(kept) == len(observations) or (
            self._test(observations, gps_s, _WEAK_PRIOR_M).is_within(CLEAN, _WEAK_SPARE)
        )
        self._weak_since_gps_s = math.inf if agreeing or strong else min(self._weak_since_gps_s, gps_s)
        self._warnings.condition(
            "weak_signals",
            "Only a few weak signals are left, and they agree with nothing, so they are not used. "
            "If the sky is open, check the antenna and its cable."
            if gps_s - self._weak_since_gps_s > _WEAK_S
            else None,
        )
        return observations if agreeing else kept

    def _can_judge_weak(self, gps_s: float, strong: int) -> bool:
        """Whether the filter can be left to: two strong satellites will do while it knows its position."""
        if strong >= _FEWEST_STRONG:
            return True
        prior = self._prior_at(gps_s) if strong >= 2 else None
        return prior is not None and prior.sigma_m < 2.0 * _WEAK_PRIOR_M

    def _doubt_ephemerides(self) -> None:
        """One range that is far out, where the rest agree, may have an ephemeris with a false date."""
        signals = self._navigator.signals
        wild = signals[np.abs(signals["innovation_m"]) > _WILD_M]
        if (signals["verdict"] == USED).sum() > len(wild):
            for satellite, toe_gps_s in wild[["satellite", "toe_gps_s"]].tolist():
                self._ephemerides.doubt(satellite, toe_gps_s)
