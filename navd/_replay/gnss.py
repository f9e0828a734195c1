"""Several GNSS files as one stream of epochs, each with the ephemerides that should precede it."""

import heapq
import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from navd._replay.progress import Progress
from navd._replay.sources import read_as, read_tunnelled
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.driver import NO_KEYS, Keys
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import BaseStation, Broadcast, Ephemeris, Epoch, Event, Record
from navd_drivers._records.aiding import Measurement, Position

_EPHEMERIS_LEAD_S = 3 * 3600  # no ephemeris serves earlier than this before its reference time
_STRAY_S, _STRAY_FIRST_S = 2.0, 86400.0
SAME_INSTANT_S = 1e-6  # GPS seconds round more finely than this


class Step(NamedTuple):
    gps_s: float
    records: list[Record]  # an epoch comes after the broadcasts that it needs

    @property
    def epoch(self) -> Epoch:
        last = self.records[-1]
        assert isinstance(last, Epoch)
        return last


END = Step(math.inf, [])


class GnssFile:
    """One file, read as far as its first epoch."""

    noun, plural = "epoch", "epochs"

    def __init__(self, path: Path, records: Iterator[Record], log: ReadLog, progress: Progress) -> None:
        self.path, self.log, self._progress = path, log, progress
        self.ended = False
        self.station: BaseStation | None = None  # held back with its epochs, while another file is in use
        self.unattached: dict[Record, None] = {}  # since the last epoch; streams repeat their ephemerides
        self._steps = self._read(records)
        self.first = next(self._steps, None)

    def __iter__(self) -> Iterator[tuple[Step, "GnssFile"]]:
        """One epoch dated far ahead would hold up all that follow it, so it is left out."""
        steps, previous_gps_s = self._from_a_sound_start(), -math.inf
        held = next(steps, None)
        for step in steps:
            assert held is not None
            if previous_gps_s < step.gps_s < held.gps_s - _STRAY_S:
                self._leave_out(held, step, f"one {self.noun} is dated after those that follow it")
            else:
                yield held, self
                previous_gps_s = held.gps_s
            held = step
        if held:
            yield held, self
        self.ended = True

    def _from_a_sound_start(self) -> Iterator[Step]:
        """The first epoch gives other files their week, so it must not lie days before the next two."""
        start = [self.first, *islice(self._steps, 2)] if self.first else []
        if len(start) == 3 and start[0].gps_s + _STRAY_FIRST_S < start[1].gps_s < start[2].gps_s:
            self._leave_out(start.pop(0), start[0], f"its first {self.noun} is dated days before the rest")
        return chain(start, self._steps)

    def _leave_out(self, stray: Step, following: Step, cause: str) -> None:
        self.log.warn(f"{self.path}: {cause}, and was left out.")
        following.records[:0] = [each for each in stray.records if not isinstance(each, Epoch | Measurement)]

    def _read(self, records: Iterator[Record]) -> Iterator[Step]:
        for record in records:
            if isinstance(record, Epoch):
                step = Step(record.gps_s, [*self.unattached, record])
                self.unattached.clear()
                yield step
            elif isinstance(record, Measurement):
                self._progress.spare_fixes += isinstance(record, Position)
            elif isinstance(record, Event):
                self._progress.events.append(record)
            else:
                self.unattached[record] = None
                if isinstance(record, Ephemeris):
                    self._progress.ephemerides.add(1, record.toe_gps_s, record.toe_gps_s)


def gnss_steps(paths: Sequence[Path], progress: Progress) -> Iterator[Step]:
    """Epochs in time order."""
    yield from merge_files(open_receivers(paths, progress, ()), progress)


def merge_files(files: Sequence[GnssFile], progress: Progress) -> Iterator[Step]:
    """Measurements of two receivers cannot be mixed, so where files overlap, the first to begin is used."""
    navigation = deque(sorted(chain(*(file.unattached for file in files if not file.first)), key=_due_gps_s))
    current: GnssFile | None = None
    overlapped: set[GnssFile] = set()
    waiting: dict[Record, None] = {}
    covered_gps_s = last_gps_s = -math.inf  # by the files that have ended, and by the one in use
    for step, file in heapq.merge(*files, key=lambda item: item[0].gps_s):
        if current is None or current.ended:
            if current:
                waiting |= current.unattached
            current, covered_gps_s = file, last_gps_s
        if file is not current or step.gps_s <= covered_gps_s:
            waiting |= dict.fromkeys(each for each in step.records if isinstance(each, Broadcast))
            file.station = next(
                (each for each in step.records if isinstance(each, BaseStation)), file.station
            )
            if file is not current and file not in overlapped:
                overlapped.add(file)
                where = f"where they overlap those of {current.path}"
                file.log.warn(f"{file.path}: its {file.plural} were left out {where}.")
            continue
        while navigation and _due_gps_s(navigation[0]) <= step.gps_s:
            waiting[navigation.popleft()] = None
        if file.station:
            waiting[file.station], file.station = None, None
        step.records[:0] = waiting
        waiting.clear()
        last_gps_s = step.gps_s
        progress.epochs.add(1, step.gps_s, step.gps_s)
        yield step


def open_receivers(
    paths: Sequence[Path], progress: Progress, one_cable: Sequence[Path], keys: Keys = NO_KEYS
) -> list[GnssFile]:
    """`one_cable` are an IMU's files, searched for a receiver if `paths` have none."""
    formats = {path: detect(path) for path in paths}
    files = [
        _open(path, found, progress) for path, found in formats.items() if found is Format.RINEX_NAVIGATION
    ]
    # These give the week to a stream that has none. A receiver's own file may hold some that are very old.
    toes_gps_s = [each.toe_gps_s for file in files for each in file.unattached if isinstance(each, Ephemeris)]
    near_gps_s = statistics.median(toes_gps_s) if toes_gps_s else None
    files += [
        _open(path, found, progress, near_gps_s, keys)
        for path, found in formats.items()
        if found is not Format.RINEX_NAVIGATION
    ]
    has_fixes = progress.spare_fixes or any(found.lacks_epochs for found in formats.values())
    if not (has_fixes or any(file.first for file in files)):
        unopened = [path for path in dict.fromkeys(one_cable) if path not in paths]
        files += [_open(path, detect(path), progress, near_gps_s, keys) for path in unopened]
    return files


def _open(
    path: Path, found: Format, progress: Progress, near_gps_s: float | None = None, keys: Keys = NO_KEYS
) -> GnssFile:
    if found.is_imu and not found.carries_receiver:
        raise UsageError(f"{path} is {found.description}. Give it with --imu, not --gnss.")
    log = progress.open(path, found)
    records = iter(()) if found.lacks_epochs else read_receiver(path, found, log, near_gps_s, keys)
    return GnssFile(path, records, log, progress)


def read_receiver(
    path: Path, found: Format, log: ReadLog, near_gps_s: float | None = None, keys: Keys = NO_KEYS
) -> Iterator[Record]:
    if found.carries_receiver:
        return read_tunnelled(found, path, log, near_gps_s, keys)
    return read_as(found, path, log, near_gps_s=near_gps_s, keys=keys)


def _due_gps_s(record: Record) -> float:
    """A navigation file may span days, which is more than the engine keeps; so it is dealt out."""
    return record.toe_gps_s - _EPHEMERIS_LEAD_S if isinstance(record, Ephemeris) else -math.inf
