"""Gathers the messages of one instant into one epoch."""

import math
from collections import deque
from dataclasses import dataclass, field

from navd_drivers._devices.rtcm.header import Header
from navd_drivers._reading.tracking import Signal
from navd_drivers._records import Counts
from navd_drivers._records.signals import System

_MOST_SIGNALS = 512  # of one system
_REMEMBERED_EPOCHS = 5
_DOUBTED_EPOCHS = 60
_MSM_BEST_FIRST = (7, 5, 6, 4)  # Doppler counts for more than resolution
_OWN_TIME_SCALES = {System.GLONASS, System.BEIDOU}  # which senders get wrong


@dataclass(slots=True, eq=False)
class UndatedEpoch:
    tow_s: float
    station: int
    senders: set[System] = field(default_factory=set)  # with those whose message was empty
    marks: set[int] = field(default_factory=set)  # the messages that have claimed to end it
    msm: dict[System, dict[int, list[Signal]]] = field(default_factory=dict)  # and by kind, 4 to 7
    legacy: dict[System, list[Signal]] = field(default_factory=dict)

    @property
    def systems(self) -> set[System]:
        return {*self.legacy, *self.msm}

    @property
    def signals(self) -> list[Signal]:
        """The better of two copies is first. MSM has all that an older message has."""
        parts = [part for system, part in self.legacy.items() if system not in self.msm]
        parts += [kinds.get(kind, []) for kinds in self.msm.values() for kind in _MSM_BEST_FIRST]
        return [signal for part in parts for signal in part]

    def add(self, system: System, header: Header, signals: list[Signal]) -> None:
        if header.is_legacy:
            self.legacy[system] = signals
        else:
            kinds, kind = self.msm.setdefault(system, {}), header.number % 10
            kinds[kind] = (kinds.get(kind, []) + signals)[:_MOST_SIGNALS]


class EpochGatherer:
    """An epoch ends with the message that is marked as its last, or else when the next one plainly begins.

    Until then, systems that differ about its time are kept apart, and at its end the most of them prevail.
    Some senders mark each system's message as the last, and some end each kind of message apart. So a kind
    whose mark has proved false is not believed for a while.
    """

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._parts: list[UndatedEpoch] = []  # of the open epoch, one for each time that it is given
        self._ended: deque[UndatedEpoch] = deque(maxlen=_REMEMBERED_EPOCHS)  # so that none comes out twice
        self._count = 0
        self._false_at: dict[int, int] = {}  # by message number: the count when its mark was last false

    @property
    def open(self) -> UndatedEpoch | None:
        if len(self._parts) < 2:
            return self._parts[0] if self._parts else None
        return max(reversed(self._parts), key=lambda p: (len(p.systems), bool(p.systems - _OWN_TIME_SCALES)))

    def add(self, system: System, header: Header, tow_s: float, signals: list[Signal]) -> list[UndatedEpoch]:
        """Returns the epoch that this message follows, if that was still open."""
        ended = []
        part = next((each for each in (*self._parts, *self._ended) if each.tow_s == tow_s), None)
        is_late = part is not None and part not in self._parts
        part = part or UndatedEpoch(tow_s, header.station)
        if not is_late:
            self._parts = [each for each in self._parts if each is not part]
            passed = next((each for each in self._parts if system in each.senders), None)
            if any(each is passed is self.open or each.station != header.station for each in self._parts):
                ended = self.end()
            elif passed:  # it had only an odd time, so it says nothing of where the others' epoch ends
                self._counts.damaged += len(passed.systems)
                self._parts.remove(passed)
            self._parts.append(part)
            part.senders.add(system)
        if signals and not (header.is_legacy and system in part.systems) and not (is_late and self._parts):
            self._false_at |= dict.fromkeys(part.marks, self._count)
            if not is_late:
                part.add(system, header, signals)
        return ended

    def mark_last(self, number: int) -> list[UndatedEpoch]:
        for part in self._parts or list(self._ended)[-1:]:
            part.marks.add(number)
        return self.end() if self._count - self._false_at.get(number, -math.inf) > _DOUBTED_EPOCHS else []

    def end(self) -> list[UndatedEpoch]:
        if (epoch := self.open) is None:
            return []
        self._counts.damaged += sum(len(part.systems) for part in self._parts if part is not epoch)
        self._parts.clear()
        self._ended.append(epoch)
        self._count += 1
        return [epoch]
