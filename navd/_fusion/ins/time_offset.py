"""The error in the IMU's times. It is a state, and the vehicle's acceleration reveals it."""

import math

from _navd_kernels.tables import Table, attributes
from navd._fusion.core.state import TIME_OFFSET
from navd._fusion.initialisation import forget

_LATENCY_S = 0.01  # an IMU's own filters delay its samples, by an amount that its timestamps do not show
_WANDER_RTS = 0.003  # as a share of its first σ
_LINEAR_S, _LEARNING_S = 0.015, 6.0
_RESTAMP_S, _SETTLING_S = 0.05, 60.0
_DOUBTED_S, _WILDEST_S = 0.5, 2.0
_STRAINED_SIGMAS, _STRAINED_S = 4.0, 20.0  # an error too large to follow brings a reset sooner than this


class TimeOffset:
    def __init__(self, filters: Table, estimated: bool) -> None:
        self._f, self._fields = filters[0], attributes(filters)
        self._value, self._p = self._f["value"], self._f["covariance"]
        self._estimated, self._is_reopened, self._strained_s = estimated, False, 0.0
        self._first_sigma_s = self._least_variance = 0.0
        self._anchor_s = self._steady_s = 0.0  # where the estimate has stayed, and for how long

    @property
    def sigma_s(self) -> float:
        return math.sqrt(self._p[TIME_OFFSET, TIME_OFFSET])

    @property
    def surprise_s(self) -> float | None:
        """The estimate, if it has settled far beyond what the label allowed."""
        surprising = abs(self._anchor_s) > max(5.0 * self._first_sigma_s, 0.1)
        return self._anchor_s if surprising and self._steady_s > _SETTLING_S else None

    @property
    def is_strained(self) -> bool:
        """A large error drags the estimate some way, even while its σ holds it back."""
        return bool(abs(self._value[TIME_OFFSET]) > _LATENCY_S)

    def restart(self, sigma_s: float | None = None) -> None:
        """Forget the estimate. `sigma_s` is that of a new label for the IMU's clock, if it has one."""
        if sigma_s is not None and self._estimated:
            self._first_sigma_s = math.hypot(sigma_s, _LATENCY_S)
        self._value[TIME_OFFSET] = self._fields.stamp_offset_s = 0.0
        self._is_reopened = False
        forget(self._f, TIME_OFFSET, [self._first_sigma_s])

    def reopen(self, sigma_s: float = _DOUBTED_S) -> None:
        """The label may be worse than it claims."""
        self._is_reopened = True
        if self._estimated:
            self._p[TIME_OFFSET, TIME_OFFSET] = max(self._p[TIME_OFFSET, TIME_OFFSET], sigma_s**2)

    def reopen_if_dragged(self) -> None:
        if self._strained_s > _STRAINED_S and not self._is_reopened:
            self.reopen(min(5.0 * abs(self._value[TIME_OFFSET]), _DOUBTED_S))

    def before_epoch(self, dt_s: float) -> None:
        variance = self._p.item(TIME_OFFSET, TIME_OFFSET) + (_WANDER_RTS * self._first_sigma_s) ** 2 * dt_s
        self._p[TIME_OFFSET, TIME_OFFSET] = variance
        self._steady_s += dt_s
        is_far = abs(self._value.item(TIME_OFFSET)) > _STRAINED_SIGMAS * self._first_sigma_s
        self._strained_s = self._strained_s + dt_s if is_far and self._fields.aligned else 0.0
        if abs(self._value.item(TIME_OFFSET) - self._anchor_s) > _LINEAR_S:
            self._anchor_s, self._steady_s = self._value.item(TIME_OFFSET), 0.0
        # A large offset is not linear, so one epoch knows less about it than it claims.
        self._least_variance = variance * math.exp(-dt_s / _LEARNING_S) if variance > _LINEAR_S**2 else 0.0

    def after_epoch(self) -> None:
        if self._p.item(TIME_OFFSET, TIME_OFFSET) < self._least_variance:
            self._p[TIME_OFFSET, TIME_OFFSET] = self._least_variance
        if abs(self._value.item(TIME_OFFSET)) > _WILDEST_S:  # it is explaining some other fault
            self.restart()
        # Fixes are extrapolated across a small offset. A larger one moves their times instead.
        if abs(self._value.item(TIME_OFFSET) - self._fields.stamp_offset_s) > _RESTAMP_S:
            self._fields.stamp_offset_s = self._value[TIME_OFFSET]
