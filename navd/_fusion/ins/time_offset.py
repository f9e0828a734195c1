"""The error in the IMU's times. It is a state, and the vehicle's acceleration reveals it."""

import math

from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import inflate, reset, variance
from navd._fusion.kalman.states import TIME_OFFSET

_LATENCY_S = 0.01  # an IMU's own filters delay its samples, by an amount that its timestamps do not show
_WANDER_RTS = 0.003  # as a share of its first σ
_LINEAR_S, _LEARNING_S = 0.015, 6.0
_RESTAMP_S, _SETTLING_S = 0.05, 60.0
_DOUBTED_S, _WILDEST_S = 0.5, 2.0


class TimeOffset:
    def __init__(self, f: Row) -> None:
        self._k, self._pose = f.kalman, f.pose
        self._estimated = f.settings.time_offset
        self.is_known = False  # from an earlier pass over the same drive
        self._first_sigma_s = self._least_sigma_s = 0.0
        self._anchor_s = self._steady_s = 0.0  # where the estimate has stayed, and for how long

    @property
    def value_s(self) -> float:
        return float(self._k.value.item(TIME_OFFSET))

    @property
    def sigma_s(self) -> float:
        return math.sqrt(abs(variance(self._k, TIME_OFFSET)))

    @property
    def claimed_sigma_s(self) -> float:
        """The same, but for any widening on a mere suspicion."""
        return min(self.sigma_s, self._first_sigma_s)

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
        reset(self._k, TIME_OFFSET, 0.0, self._first_sigma_s)

    def reopen(self) -> None:
        """The label may be worse than it claims."""
        if self._estimated and not self.is_known:
            self._widen_to(_DOUBTED_S)

    def before_epoch(self, dt_s: float) -> None:
        inflate(self._k, TIME_OFFSET, (_WANDER_RTS * self._first_sigma_s) ** 2 * dt_s)
        self._steady_s += dt_s
        value_s, sigma_s = self.value_s, self.sigma_s
        if abs(value_s - self._anchor_s) > _LINEAR_S:
            self._anchor_s, self._steady_s = value_s, 0.0
        # A large offset is not linear, so one epoch knows less about it than it claims.
        self._least_sigma_s = sigma_s * math.exp(-0.5 * dt_s / _LEARNING_S) * (sigma_s > _LINEAR_S)

    def after_epoch(self) -> None:
        if self._least_sigma_s:
            self._widen_to(self._least_sigma_s)
        value_s = self.value_s
        if abs(value_s) > _WILDEST_S:  # it is explaining some other fault
            self.restart()
        elif abs(value_s - self._pose.stamp_offset_s) > _RESTAMP_S:
            # Fixes are extrapolated across a small offset. A larger one moves their times instead.
            self._pose.stamp_offset_s = value_s

    def _widen_to(self, sigma_s: float) -> None:
        inflate(self._k, TIME_OFFSET, max(sigma_s**2 - self.sigma_s**2, 0.0))
