"""One topic of a bag as records, in the order of their stamps."""

import heapq
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from navd_drivers._devices.ros_bag.bag import read_messages
from navd_drivers._devices.ros_bag.messages import deserialise, to_measurement, to_sample
from navd_drivers._devices.ros_bag.topics import AS_IMU, Use, choose_topic
from navd_drivers._errors import UserError
from navd_drivers._reading.sequencer import LONGEST_PERIOD_S, Sequencer
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Record
from navd_drivers._records.aiding import Measurement
from navd_drivers._records.gpstime import dated_gps_s

_T = TypeVar("_T")

_SORTED_MESSAGES = 100  # a message may be recorded this many places late: the depth of a generous queue
_RUN_SAMPLES = 500

_UNDATED = (
    "its stamp is not a date, but counts from zero, as simulated time or a device's own clock does. "
    "Stamp the messages with Unix time, or start the simulator's clock at a date."
)
_UNSTAMPED = "its messages have no stamps, so they are dated by when they were recorded, which is later."
_NOT_RISING = "its stamp repeats an earlier one, or is far out of order."
_NO_FIX = "the receiver never had a fix. Check its antenna, and that its driver sets the status."


def read_samples(path: Path, log: ReadLog) -> Iterator[Record]:
    """Raises UserError, with the cause and the cure, if the topic gives none."""
    topic = _TopicReader(path, AS_IMU, log, lambda _type, imu, gps_s: to_sample(imu, gps_s))
    sequencer = Sequencer(log.counts, on_gps_time=True)
    for count, sample in enumerate(topic.read(), 1):
        sequencer.add(sample)
        if count % _RUN_SAMPLES == 0:
            yield from sequencer.take()
    yield from sequencer.take()
    if math.isnan(sequencer.newest_s):
        raise UserError(
            f"{topic.name}: its samples are too few. navd needs over {1 / LONGEST_PERIOD_S:g} a second."
        )


def read_measurements(path: Path, use: Use, log: ReadLog) -> Iterator[Measurement]:
    """Raises UserError, with the cause and the cure, if the topic gives none."""
    return _TopicReader(path, use, log, to_measurement).read()


class _TopicReader(Generic[_T]):
    def __init__(self, path: Path, use: Use, log: ReadLog, convert: Callable[[str, Any, float], _T | None]):
        self._bag, self._topic = choose_topic(path, use)
        self.name = f"{self._bag}:{self._topic.name}"
        self._log, self._convert = log, partial(convert, self._topic.type)
        self._left_out, self._first_cause = 0, ""

    def read(self) -> Iterator[_T]:
        latest_gps_s, given = -math.inf, 0
        for gps_s, _, item in self._sorted():
            if gps_s > latest_gps_s:
                latest_gps_s, given = gps_s, given + 1
                self._log.counts.frames += 1
                yield item
            else:
                self._leave_out(_NOT_RISING)
        if not given:
            cause = f"no message can be used, the first because {self._first_cause}"
            raise UserError(f"{self.name}: {cause if self._left_out else _NO_FIX}")
        if self._left_out:
            share = f"{self._left_out} of its messages"
            self._log.warn(f"{self.name}: navd left out {share}, the first because {self._first_cause}")

    def _sorted(self) -> Iterator[tuple[float, int, _T]]:
        held: list[tuple[float, int, _T]] = []
        count = 0
        for count, (gps_s, item) in enumerate(self._dated()):
            heapq.heappush(held, (gps_s, count, item))
            if len(held) > _SORTED_MESSAGES:
                yield heapq.heappop(held)
        for each in sorted(held):
            if each[1] > count - 2 * _SORTED_MESSAGES:
                yield each
            else:  # it is dated after all that followed it
                self._leave_out(_NOT_RISING)

    def _dated(self) -> Iterator[tuple[float, _T]]:
        """A driver may leave the stamp at zero. Until it sets one, the time of recording is all there is."""
        is_stamped = is_warned = False
        for message in read_messages(self._bag, self._topic, self._log):
            if message.topic != self._topic:
                continue
            try:
                content = deserialise(message)
                stamp = content.header.stamp if hasattr(content, "header") else None
                unix_s = stamp.sec + stamp.nanosec / 1e9 if stamp else 0.0
                is_stamped = is_stamped or unix_s != 0.0
                if math.isnan(
                    gps_s := dated_gps_s(unix_s if is_stamped else message.recorded_ns / 1e9, "unix")
                ):
                    raise ValueError(_UNDATED)
                item = self._convert(content, gps_s)
            except ValueError as error:
                self._leave_out(str(error))
                continue
            if item is None:
                self._log.counts.withheld += 1
                continue
            if not (is_stamped or is_warned):
                is_warned = True
                self._log.warn(f"{self.name}: {_UNSTAMPED}")
            yield gps_s, item

    def _leave_out(self, cause: str) -> None:
        self._log.counts.withheld += 1
        self._left_out, self._first_cause = self._left_out + 1, self._first_cause or cause
