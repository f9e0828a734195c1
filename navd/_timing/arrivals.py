"""What the host's arrival times say about the IMU's clock.

Data can be late but never early, so each stream's least delay ties its clock to the host's. Between the two
streams the host's clock cancels, which leaves only the receiver's own latency unknown.
"""

import math

CREEP = 1e-4  # the host's clock may gain this much on a device's
_LOST_LAG_S, _LOST_AFTER_S = 2.5, 30.0
_PAUSE_S = 0.03  # longer than a USB adapter's latency timer
_GAP_S, _GAP_MISMATCH_S = 2.0, 1.0


class Envelope:
    """The lower envelope of arrival time minus measurement time."""

    def __init__(self, creep: float = CREEP) -> None:
        self.creep = creep
        self.lag_s = math.inf
        self.arrival_s = -math.inf
        self._previous_lag_s = math.inf
        self._touched_s = -math.inf

    def add(self, measured_s: float, arrival_s: float) -> None:
        # The greater of two in a row, so that one wrong time cannot pull the envelope down.
        newest_lag_s = arrival_s - measured_s
        lag_s = newest_lag_s if newest_lag_s > self._previous_lag_s else self._previous_lag_s
        crept_s = self.lag_s + self.creep * abs(arrival_s - self.arrival_s)
        self.lag_s = crept_s if crept_s < lag_s else lag_s  # min() is slow, and this runs for every sample
        if lag_s - self.lag_s < _LOST_LAG_S:
            self._touched_s = arrival_s
        elif arrival_s - self._touched_s > _LOST_AFTER_S:
            self.lag_s = lag_s  # no queue is that long: a clock has stepped
        self._previous_lag_s, self.arrival_s = newest_lag_s, arrival_s


class Arrivals:
    def __init__(self, imu_creep: float = CREEP) -> None:
        self._imu, self._receiver = Envelope(imu_creep), Envelope()
        self._device_s = math.inf
        self._burst_began_s = self._burst_ended_s = -math.inf

    def imu_restarted(self) -> None:
        self._imu, self._device_s = Envelope(self._imu.creep), math.inf

    def contradict(self, device_s: float, arrival_s: float) -> bool:
        """Has the IMU's clock leapt by much more, or less, than the time that has really passed?"""
        return (
            device_s - self._device_s > _GAP_S
            and _GAP_MISMATCH_S < abs(arrival_s - device_s - self._imu.lag_s) < math.inf
        )

    def add_samples(self, device_s: float, arrival_s: float) -> None:
        self._imu.add(device_s, arrival_s)
        self._device_s = device_s

    def add_receiver_bytes(self, arrival_s: float) -> None:
        if arrival_s - self._burst_ended_s > _PAUSE_S:
            self._burst_began_s = arrival_s
        self._burst_ended_s = arrival_s

    def add_epoch(self, gps_s: float, arrival_s: float) -> None:
        """An epoch counts from its first byte, which takes the baud rate and the sky out of its latency."""
        in_burst = arrival_s - self._burst_ended_s <= _PAUSE_S
        self._receiver.add(gps_s, self._burst_began_s if in_burst else arrival_s)
        self._burst_began_s = arrival_s

    @property
    def least_offset_s(self) -> float | None:
        """GPS time minus device time if the receiver had no latency. None unless both streams are flowing."""
        offset_s = self._imu.lag_s - self._receiver.lag_s
        flowing = abs(self._imu.arrival_s - self._receiver.arrival_s) < _GAP_S
        return offset_s if flowing and math.isfinite(offset_s) else None
