"""The aiding sources' files, dealt out a little ahead of the samples."""

import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from msgspec.structs import replace

from navd._engine.aids import kind_of, wanted
from navd._engine.engine import Engine
from navd._engine.timeline import LATEST_S
from navd._model.config import AidingConfig, Config
from navd._model.messages import Notice
from navd._model.sources import MOST_AIDS, check_aid_name
from navd._replay.gnss import merge_files
from navd._replay.measured import MeasurementFile
from navd._replay.progress import AidProgress, Progress
from navd_drivers._devices.detect import detect
from navd_drivers._devices.files import decode
from navd_drivers._devices.measurements import read_measurements
from navd_drivers._devices.ros_bag.names import is_bag, is_same_input
from navd_drivers._devices.table import AIDS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog, read_chunks
from navd_drivers._records import Record
from navd_drivers._records.aiding import Measurement

AidPaths: TypeAlias = Mapping[str, Sequence[Path]]

_CARRIERS = ("gnss", "imu")

# Measurements go in at the start of their slot of GPS time, so the cuts in the IMU's file make no difference.
_SLOT_S = 0.5


class AidFiles:
    def __init__(
        self,
        config: Config,
        paths: AidPaths,
        receivers: Sequence[Path],
        progress: Progress,
        near_gps_s: float | None,
    ) -> None:
        """`receivers` are the receiver's own files. `near_gps_s` dates a file that has no week or day."""
        sources = [
            _timed(name, config, read_aid(name, files, config, receivers, progress, near_gps_s))
            for name, files in paths.items()
        ]
        self._progress = progress
        self._merged = heapq.merge(*sources, key=lambda item: item[0])
        self._advance()

    def give(self, engine: Engine, reached_gps_s: float) -> None:
        """Those due at `due_gps_s`, unless the drive has reached a time at which they are of no more use."""
        slot_gps_s = self.due_gps_s
        batches: dict[str, list[Measurement]] = {}
        while self._next and self.due_gps_s <= slot_gps_s:
            gps_s, name, measurements = self._next
            if gps_s > reached_gps_s - LATEST_S:
                batches.setdefault(name, []).extend(measurements)
            self._advance()
        for name, measurements in batches.items():
            self._progress.aids[name].given.update(map(kind_of, measurements))
            engine.accept_aid(name, measurements)

    def _advance(self) -> None:
        self._next = next(self._merged, None)
        self.due_gps_s = self._next[0] // _SLOT_S * _SLOT_S if self._next else math.inf


def read_aid(
    name: str,
    paths: Sequence[Path],
    config: Config,
    receivers: Sequence[Path],
    progress: Progress,
    near_gps_s: float | None,
) -> Iterator[tuple[float, list[Measurement]]]:
    """The measurements of each instant. The files are pieces of one recording, in any order."""
    keys, files, own = config.aiding.get(name) or AidingConfig(), [], Progress()
    for path in {path.resolve(): path for path in paths}.values():
        is_receiver = any(is_same_input(path, each) for each in receivers)
        log = ReadLog() if is_receiver else progress.open(path, detect(path))
        is_carried = is_receiver and keys.port in _CARRIERS and not is_bag(path)
        records: Iterator[Record] = (
            decode(AIDS[keys.driver].open(keys.options, near_gps_s), read_chunks(path, log), log)
            if is_carried  # as the daemon does
            else read_measurements(path, log, keys.options, near_gps_s)
        )
        if is_receiver:
            records = _reporting_failure(records, log, progress)
        try:
            files.append(file := MeasurementFile(path, wanted(records, keys, is_receiver), log))
        except UserError as error:
            if keys.port not in _CARRIERS:
                raise
            progress.notices.append(Notice("aid_unused", f"The source {name} has nothing in {error}"))
            continue
        if not file.first and is_carried:
            message = f"The source {name} has nothing in {path} that its driver, {keys.driver}, can read"
            message += f": {log.problem}" if log.problem else "."
            progress.notices.append(Notice("aid_unused", message))
        elif not file.first:
            cause = "the receiver's own fixes" if is_receiver else f"what `aiding.{name}.kinds` leaves out"
            progress.notices.append(Notice("aid_unused", f"For the source {name}, {path} has only {cause}."))
    progress.aids[name] = AidProgress(own.epochs)
    return (
        (step.gps_s, [each for each in step.records if isinstance(each, Measurement)])
        for step in merge_files(files, own)
    )


def _reporting_failure(records: Iterator[Record], log: ReadLog, progress: Progress) -> Iterator[Record]:
    """The receiver's own reader reports the damage in its file, but not that an aid's plug-in failed."""
    for record in chain(records, [None]):  # as it goes, since the file may not be read to its end
        if log.failure and (notice := Notice("driver_failed", log.failure)) not in progress.notices:
            progress.notices.append(notice)
        if record is not None:
            yield record


def with_sections(config: Config, names: Iterable[str]) -> Config:
    """A source that has no section gets the defaults."""
    aiding = dict(config.aiding)
    for name in names:
        check_aid_name(name)
        if twin := next((each for each in aiding if each != name and each.lower() == name.lower()), None):
            raise UsageError(f"the aiding sources {name} and {twin} differ only in case. Spell them alike.")
        aiding.setdefault(name, AidingConfig())
    if len(aiding) > MOST_AIDS:
        raise UsageError(f"navd takes at most {MOST_AIDS} aiding sources. Leave some out.")
    return replace(config, aiding=aiding)


def with_carried(config: Config, paths: AidPaths, gnss: Sequence[Path], imu: Sequence[Path]) -> AidPaths:
    """A source whose messages come inside the receiver's stream or the IMU's needs no file of its own."""
    carriers = dict(zip(_CARRIERS, (gnss or imu, imu), strict=True))
    carried = {
        name: [path for path in carriers[keys.port] if detect(path).value in AIDS and not is_bag(path)]
        for name, keys in config.aiding.items()
        if keys.port in carriers
    }
    return {name: files for name, files in carried.items() if files} | dict(paths)


def _timed(
    name: str, config: Config, instants: Iterator[tuple[float, list[Measurement]]]
) -> Iterator[tuple[float, str, list[Measurement]]]:
    delay_s = config.aiding[name].delay_s if name in config.aiding else 0.0
    return ((gps_s - delay_s, name, measurements) for gps_s, measurements in instants)
