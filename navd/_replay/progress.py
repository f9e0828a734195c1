"""What a replay has read so far: for its progress bar, its summary, and the reason when it fails."""

import math
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from navd._model.messages import Notice
from navd_drivers._devices.detect import Format
from navd_drivers._devices.ros_bag.names import size_bytes
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Event
from navd_drivers._records.gpstime import to_calendar, to_week


def describe_time(gps_s: float) -> str:
    week, tow_s = to_week(gps_s := round(gps_s, 3))
    return f"{to_calendar(gps_s):%Y-%m-%d %H:%M:%S} GPS time (week {week}, second {tow_s:.3f})"


@dataclass(slots=True)
class Span:
    """How many there were of something, and when."""

    count: int = 0
    first_gps_s: float = math.inf
    last_gps_s: float = -math.inf

    def add(self, count: int, first_gps_s: float, last_gps_s: float) -> None:
        self.count += count
        if first_gps_s < self.first_gps_s:
            self.first_gps_s = first_gps_s
        if last_gps_s > self.last_gps_s:
            self.last_gps_s = last_gps_s

    def meets(self, other: "Span", margin_s: float = 0.0) -> bool:
        return (
            self.first_gps_s - margin_s <= other.last_gps_s
            and other.first_gps_s - margin_s <= self.last_gps_s
        )

    def __str__(self) -> str:
        first, last = to_calendar(self.first_gps_s), to_calendar(self.last_gps_s)
        day = "" if last.date() == first.date() else f"{last:%Y-%m-%d} "
        return f"{first:%Y-%m-%d %H:%M:%S} to {day}{last:%H:%M:%S}"


@dataclass(frozen=True, slots=True)
class Input:
    path: Path
    format: Format
    size_bytes: int
    log: ReadLog


@dataclass(slots=True)
class AidProgress:
    read: Span
    given: Counter[str] = field(default_factory=Counter)  # to the filter, by kind


@dataclass(slots=True)
class Progress:
    inputs: list[Input] = field(default_factory=list)
    epochs: Span = field(default_factory=Span)
    on_fixes: bool = False  # `epochs` counts the receiver's own fixes, since it gave no raw measurements
    spare_fixes: int = 0  # the receiver's own, which came among its raw measurements
    has_spare_imu: bool = False  # in a log that was given only as the receiver's
    aids: dict[str, AidProgress] = field(default_factory=dict)
    ephemerides: Span = field(default_factory=Span)  # by their reference times
    samples: Span = field(default_factory=Span)
    events: list[Event] = field(default_factory=list)  # the receiver's, in loose files
    base_epochs: Span | None = None  # None where no base was given
    base_inputs: list[Input] = field(default_factory=list)  # which are among `inputs` too
    untimed_samples: int = 0  # read while the IMU did not know the time of day
    warnings: list[str] = field(default_factory=list)  # those that concern no single file
    notices: list[Notice] = field(default_factory=list)  # about what was mended, and not left out

    @property
    def steps_noun(self) -> str:
        return "receiver's fixes" if self.on_fixes else "epochs"

    def open(self, path: Path, found: Format) -> ReadLog:
        self.inputs.append(Input(path, found, size_bytes(path), ReadLog()))
        return self.inputs[-1].log

    def share_read(self) -> float:
        total_bytes = sum(each.size_bytes for each in self.inputs)
        return sum(each.log.bytes_read for each in self.inputs) / max(total_bytes, 1)

    def all_warnings(self) -> list[str]:
        return list(
            dict.fromkeys([*(text for each in self.inputs for text in each.log.warnings), *self.warnings])
        )
