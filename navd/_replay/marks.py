"""Which of a recording's edges are event marks. The 1PPS is none, and nor is the end of a mark's pulse."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from navd_drivers._records import Event, Pulse

_PERIOD_TOLERANCE_S = 0.0005
_ON_THE_SECOND_S = 0.005
_SIGMAS = 3.0


@dataclass(slots=True)
class _Input:
    edges: list[int] = field(default_factory=lambda: [0, 0])  # rising, and falling
    held_s: list[float] = field(default_factory=lambda: [0.0, 0.0])  # how long it stayed so after them
    last_s: float = math.nan
    was_falling: bool = False
    ticks: int = 0  # edges that could be a 1PPS's

    @property
    def marks_by_falling(self) -> bool:
        """A mark is the edge that leaves the level at which the line rests."""
        if not all(self.edges):
            return not self.edges[False]
        high_s, low_s = (held_s or math.inf for held_s in self.held_s)
        return low_s < high_s


class MarkTally:
    """Its memory does not grow with the recording. Its verdicts hold once it has seen every edge."""

    def __init__(self) -> None:
        self._inputs: defaultdict[str, _Input] = defaultdict(_Input)

    def add(self, event: Event) -> None:
        line = self._inputs[event.input]
        line.edges[event.falling] += 1
        if event.gps_s is not None:
            if event.falling != line.was_falling and event.gps_s > line.last_s:
                line.held_s[line.was_falling] += event.gps_s - line.last_s
            line.last_s, line.was_falling = event.gps_s, event.falling

    def add_pulse(self, pulse: Pulse, gps_s: float | None, sigma_s: float) -> Event:
        """An edge on an IMU's sync input, with its time as far as that is known."""
        event = Event(gps_s, f"Sync In {'ABCDE'[pulse.channel]}")
        line = self._inputs[event.input]
        line.edges[False] += 1
        is_regular = not abs(pulse.device_s - line.last_s - 1.0) > _PERIOD_TOLERANCE_S  # as the first is
        is_aligned = gps_s is None or abs(math.remainder(gps_s, 1.0)) < _ON_THE_SECOND_S + _SIGMAS * sigma_s
        line.ticks += is_regular and is_aligned
        line.last_s = pulse.device_s
        return event

    @property
    def pulse_input(self) -> str | None:
        """A camera may be fired once a second too, but it misses the second, or runs for less long."""
        ticks = {name: line.ticks for name, line in self._inputs.items() if 2 * line.ticks > sum(line.edges)}
        return max(ticks, key=ticks.__getitem__, default=None)

    def is_mark(self, event: Event) -> bool:
        return event.input != self.pulse_input and event.falling == self._inputs[event.input].marks_by_falling

    def counts(self) -> dict[str, int]:
        """Of marks, by input."""
        lines = sorted(self._inputs.items())
        return {name: line.edges[line.marks_by_falling] for name, line in lines if name != self.pulse_input}
