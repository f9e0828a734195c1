"""Gathers the messages of one instant into one epoch."""

import math
from dataclasses import dataclass, field

from navd_drivers._devices.rtcm.header import Header
from navd_drivers._reading.tracking import Signal
from navd_drivers._records.signals import System

_MOST_SIGNALS = 512  # of one system
_REMEMBERED_EPOCHS = 4
_DOUBTED_EPOCHS = 60


@dataclass(slots=True)
class UndatedEpoch:
    tow_s: float
    station: int
    msm: dict[System, list[Signal]] = field(default_factory=dict)
    legacy: dict[System, list[Signal]] = field(default_factory=dict)

    @property
    def systems(self) -> dict[System, list[Signal]]:
        """Where a system came both ways, MSM has all that the older message has."""
        return self.legacy | self.msm


class EpochGatherer:
    """An epoch ends with the message that is marked as its last, or else when the next one begins.

    Some senders mark each system's message as the last, and some end the older messages and the MSM apart.
    So a kind of message whose mark has proved false is not believed for a while.
    """

    def __init__(self) -> None:
        self.open: UndatedEpoch | None = None
        self._heard: dict[float, set[System]] = {}  # at each recent time, so that none comes out twice
        self._count = 0
        self._marked: set[int] = set()  # the messages that have claimed to end the newest epoch
        self._false_at: dict[int, int] = {}  # by message number: the count when its mark was last false

    def add(self, system: System, header: Header, tow_s: float, signals: list[Signal]) -> list[UndatedEpoch]:
        """Returns the epoch that this message follows, if that was still open."""
        ended = []
        if tow_s not in self._heard:
            ended, self.open = self.end(), UndatedEpoch(tow_s, header.station)
            self._heard = dict(list(self._heard.items())[-_REMEMBERED_EPOCHS:]) | {tow_s: set()}
            self._count += 1
            self._marked.clear()
        if not signals or (header.is_legacy and system in self._heard[tow_s]):
            return ended
        self._heard[tow_s].add(system)
        self._false_at |= dict.fromkeys(self._marked, self._count)
        if self.open and self.open.tow_s == tow_s:
            kind = self.open.legacy if header.is_legacy else self.open.msm
            kind[system] = (kind.get(system, []) + signals)[:_MOST_SIGNALS]
        return ended

    def move_open(self, tow_s: float) -> None:
        if self.open:
            self._heard[tow_s] = self._heard.pop(self.open.tow_s)
            self.open.tow_s = tow_s

    def mark_last(self, number: int) -> list[UndatedEpoch]:
        self._marked.add(number)
        return self.end() if self._count - self._false_at.get(number, -math.inf) > _DOUBTED_EPOCHS else []

    def end(self) -> list[UndatedEpoch]:
        ended, self.open = [self.open] if self.open else [], None
        return ended
