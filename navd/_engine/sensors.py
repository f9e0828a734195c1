"""How each serial line is doing."""

import math

from navd._model.messages import Sensor
from navd_drivers._records import Counts

_RATE_WINDOW_S = 2.0
_BAUDS = (115200, 230400, 460800, 921600)


class Line:
    """Times are arrival times, or measurement times for loose files."""

    def __init__(self, used: bool, baud: int, silence_s: float, may_lapse: bool = False) -> None:
        """One that `may_lapse` sends good frames with no record when it has nothing to report."""
        self.used, self.is_open = used, True
        self.bytes_s = self.records_s = -math.inf  # when each last came
        self.byte_count = self.record_count = 0
        self._baud, self._silence_s = baud, silence_s
        self._may_lapse = may_lapse
        self._frames, self._framed_s = 0, -math.inf
        self._window = -math.inf, 0, 0
        self._record_rate_hz: float | None = None
        self._byte_rate_hz = 0.0

    def is_silent(self, now_s: float) -> bool:
        return now_s - self.records_s > self._silence_s

    def report(self, now_s: float, counts: Counts, withheld: int = 0) -> Sensor:
        since_s, byte_count, record_count = self._window
        if not 0.0 <= now_s - since_s < _RATE_WINDOW_S:
            self._window = now_s, self.byte_count, self.record_count
            if -math.inf < since_s < now_s:
                self._byte_rate_hz = (self.byte_count - byte_count) / (now_s - since_s)
                self._record_rate_hz = round((self.record_count - record_count) / (now_s - since_s), 1)
        if self._may_lapse and counts.frames > self._frames:
            self._frames, self._framed_s = counts.frames, now_s
        return Sensor(
            state=self._state(now_s),
            rate_hz=self._record_rate_hz if self.used else None,
            age_s=round(max(now_s - self.records_s, 0.0), 3) if self.record_count else None,
            frames=counts.frames,
            damaged=counts.damaged,
            skipped_bytes=counts.skipped_bytes,
            withheld=counts.withheld + withheld,
        )

    def overload(self, device: str, reported: bool = False) -> str | None:
        """Advice, if the line is full. A pty or a socket can carry more than its baud, and is never full."""
        load = 10.0 * self._byte_rate_hz / self._baud
        if not reported and not 0.92 < load < 1.05:
            return None
        enough = next((baud for baud in _BAUDS if baud >= 2 * self._baud), None)
        cure = f"Set it and the device to {enough} baud" if enough else "Lower the device's rates"
        return f"The {device}'s line is too slow at {self._baud} baud. {cure}, or turn off unused outputs."

    def _state(self, now_s: float) -> str:
        if not self.used:
            return "unused"
        if not self.is_open:
            return "missing"
        if not self.is_silent(now_s):
            return "ok"
        return "garbled" if now_s - self.bytes_s < self._silence_s < now_s - self._framed_s else "silent"
