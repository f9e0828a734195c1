"""A two-state Kalman filter for a crystal: how far GPS time is ahead of it, and how fast that changes."""

import math

_RATE_SIGMA = 50e-6  # a crystal's tolerance
_RATE_WALK_PER_S = 2e-7**2  # and its wander as a vehicle warms: 1.5 ppm in a minute


class Drift:
    def __init__(self, device_s: float, gps_s: float) -> None:
        self._device_s = device_s
        self._offset_s = gps_s - device_s
        self._gain = 0.0  # GPS seconds gained in each device second
        self._offset_var, self._cross_var, self._gain_var = 0.0, 0.0, _RATE_SIGMA**2

    @property
    def rate(self) -> float:
        return 1 + self._gain

    def gps_s(self, device_s: float) -> float:
        return device_s + (self._offset_s + self._gain * (device_s - self._device_s))

    def sigma_s(self, device_s: float) -> float:
        return math.sqrt(max(self._offset_var_at(device_s), 0.0))

    def update(self, device_s: float, gps_s: float, sigma_s: float) -> None:
        self._advance(device_s)
        innovation_s = gps_s - device_s - self._offset_s
        total_var = self._offset_var + sigma_s**2
        to_offset, to_gain = self._offset_var / total_var, self._cross_var / total_var
        self._offset_s += to_offset * innovation_s
        self._gain += to_gain * innovation_s
        self._gain_var -= to_gain * self._cross_var
        self._cross_var *= 1 - to_offset
        self._offset_var *= 1 - to_offset

    def rebase(self, device_s: float, sigma_s: float) -> None:
        """Start on a reference whose own offset was taken from this filter, and so says nothing about it."""
        self._advance(device_s)
        self._offset_var, self._cross_var = sigma_s**2, 0.0

    def _advance(self, device_s: float) -> None:
        step_s = device_s - self._device_s
        walk = _RATE_WALK_PER_S * abs(step_s)
        self._offset_s += self._gain * step_s
        self._offset_var = self._offset_var_at(device_s)
        self._cross_var += step_s * (self._gain_var + walk / 2)
        self._gain_var += walk
        self._device_s = device_s

    def _offset_var_at(self, device_s: float) -> float:
        step_s = device_s - self._device_s
        mean_gain_var = self._gain_var + _RATE_WALK_PER_S * abs(step_s) / 3
        return self._offset_var + step_s * (2 * self._cross_var + step_s * mean_gain_var)
