"""The error in the IMU's times. It is a state, and the vehicle's acceleration reveals it."""

import math

import numpy as np

from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import inflate, reset, set_block, variance
from navd._fusion.kalman.states import TIME_OFFSET

_LATENCY_S = 0.01  # an IMU's own filters delay its samples, by an amount that its timestamps do not show
_WANDER_RTS = 0.003  # as a share of its first σ
_LINEAR_S, _LEARNING_S = 0.015, 6.0
_RESTAMP_S, _SETTLING_S = 0.05, 60.0
_DOUBTED_S, _WILDEST_S = 0.5, 2.0
_STRAINED_SIGMAS, _STRAINED_S = 4.0, 20.0  # an error too large to follow brings a reset sooner than this


class TimeOffset:
    def __init__(self, f: Row) -> None:
        self._k, self._pose = f.kalman, f.pose
        self._estimated, self._is_reopened, self._strained_s = f.settings.time_offset, False, 0.0
        self._first_sigma_s = self._least_variance = 0.0
        self._anchor_s = self._steady_s = 0.0  # where the estimate has stayed, and for how long

    @property
    def value_s(self) -> float:
        return float(self._k.value.item(TIME_OFFSET))

    @property
    def sigma_s(self) -> float:
        return math.sqrt(variance(self._k, TIME_OFFSET))

    @property
    def surprise_s(self) -> float | None:
        """The estimate, if it has settled far beyond what the label allowed."""
        surprising = abs(self._anchor_s) > max(5.0 * self._first_sigma_s, 0.1)
        return self._anchor_s if surprising and self._steady_s > _SETTLING_S else None

    @property
    def is_strained(self) -> bool:
        """A large error drags the estimate some way, even while its σ holds it back."""
        return abs(self.value_s) > _LATENCY_S

    def restart(self, sigma_s: float | None = None) -> None:
        """Forget the estimate. `sigma_s` is that of a new label for the IMU's clock, if it has one."""
        if sigma_s is not None and self._estimated:
            self._first_sigma_s = math.hypot(sigma_s, _LATENCY_S)
        self._pose.stamp_offset_s = 0.0
        self._is_reopened = False
        reset(self._k, TIME_OFFSET, 0.0, self._first_sigma_s)

    def reopen(self, sigma_s: float = _DOUBTED_S) -> None:
        """The label may be worse than it claims."""
        self._is_reopened = True
        if self._estimated:
            self._widen_to(sigma_s**2)

    def reopen_if_dragged(self) -> None:
        if self._strained_s > _STRAINED_S and not self._is_reopened:
            self.reopen(min(5.0 * abs(self.value_s), _DOUBTED_S))

    def before_epoch(self, dt_s: float) -> None:
        inflate(self._k, TIME_OFFSET, (_WANDER_RTS * self._first_sigma_s) ** 2 * dt_s)
        now_s2 = variance(self._k, TIME_OFFSET)
        self._steady_s += dt_s
        is_far = abs(self.value_s) > _STRAINED_SIGMAS * self._first_sigma_s
        self._strained_s = self._strained_s + dt_s if is_far and self._pose.aligned else 0.0
        if abs(self.value_s - self._anchor_s) > _LINEAR_S:
            self._anchor_s, self._steady_s = self.value_s, 0.0
        # A large offset is not linear, so one epoch knows less about it than it claims.
        self._least_variance = now_s2 * math.exp(-dt_s / _LEARNING_S) if now_s2 > _LINEAR_S**2 else 0.0

    def after_epoch(self) -> None:
        self._widen_to(self._least_variance)
        if abs(self.value_s) > _WILDEST_S:  # it is explaining some other fault
            self.restart()
        # Fixes are extrapolated across a small offset. A larger one moves their times instead.
        if abs(self.value_s - self._pose.stamp_offset_s) > _RESTAMP_S:
            self._pose.stamp_offset_s = self.value_s

    def _widen_to(self, least_s2: float) -> None:
        if variance(self._k, TIME_OFFSET) < least_s2:
            set_block(self._k, slice(TIME_OFFSET, TIME_OFFSET + 1), np.array(least_s2))
