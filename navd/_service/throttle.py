"""The limit on how fast a source may send, which bounds the time that it can take from the loop."""

import math

from msgspec.structs import replace

from navd._model.messages import Notice, Status
from navd._model.sources import Port, Source
from navd._service.log import log

MOST_LINES_HZ = 500  # four wheels at 100 Hz, each in a CAN frame of its own, or full NMEA at 20 Hz
MOST_IMU_LINES_HZ = 2500  # the fastest IMUs give 2 kHz
# What has few lines or none counts by its length, so that a port may be full at 921600 baud.
BYTES_A_LINE = 200
CUT = b"\xff"  # no text holds it, so it spoils a line that has lost a part

_BURST_S = 2.0  # what waited through a stall may come at once
_WARNED_S = 60.0


class Throttle:
    """The excess is thrown away. Held back, it would grow old and then be dated on arrival."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._rate_hz = MOST_IMU_LINES_HZ if source.port is Port.IMU else MOST_LINES_HZ
        self._lines, self._at_s, self._dropped_s = 0.0, -math.inf, -math.inf
        self._dropped_lines = 0

    def admits(self, data: bytes, now_s: float) -> bool:
        cost = max(data.count(b"\n"), data.count(b"\r"), len(data) / BYTES_A_LINE)
        self._lines = min(self._lines + (now_s - self._at_s) * self._rate_hz, _BURST_S * self._rate_hz)
        self._at_s = now_s
        if cost <= self._lines:
            self._lines -= cost
            return True
        if now_s - self._dropped_s > _WARNED_S:
            log.warning(self._notice.message, code=self._notice.code)
        self._dropped_s = now_s
        self._dropped_lines += math.ceil(cost)
        return False

    def report(self, status: Status, now_s: float) -> Status:
        """With what the engine cannot know, since it never saw those lines."""
        if now_s - self._dropped_s <= _WARNED_S:
            status = replace(status, warnings=(self._notice, *status.warnings))
        name, sensor = self._source.name, self._source.sensor(status)
        sensor = replace(sensor, withheld=sensor.withheld + self._dropped_lines)
        return replace(
            status, **{"aiding": status.aiding | {name: sensor}} if self._source.is_aid else {name: sensor}
        )

    @property
    def _notice(self) -> Notice:
        limit = f"{self._rate_hz} lines or {self._rate_hz * BYTES_A_LINE // 1000} kB"
        return Notice(
            self._source.code("port_flooded"),
            f"{self._source.title}: over {limit} come in a second, and the rest is left out. Lower its rate.",
        )
