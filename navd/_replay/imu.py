"""An IMU's files as one stream of records. They are pieces of one recording, in any order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from navd._model.config import Config
from navd._replay.progress import Progress
from navd._replay.sources import holds_imu, read_imu
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.driver import NO_KEYS, Keys
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.table import IMUS
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import ImuSamples, ImuTime, Record


def find_imu_files(config: Config, gnss_paths: Sequence[Path]) -> list[Path]:
    """Among the receiver's files, an IMU's streams, or those that are configured to have the IMU inside."""
    formats = {path: detect(path) for path in gnss_paths}
    kinds = [
        found for found in formats.values() if found.carries_receiver or found.value == config.imu.driver
    ]
    return [path for path, found in formats.items() if found in kinds[:1]]


def _cure(found: Format) -> str:
    """For the stream of a device that may have an IMU."""
    return f" It holds no IMU samples. {IMUS[found.value].no_samples_cure}" if found.carries_imu else ""


def common_format(config: Config, paths: Sequence[Path]) -> Format:
    formats = {path: detect(path) for path in paths}
    first = formats[paths[0]]
    for path, found in formats.items():
        if found.value not in (Format.CAPTURE.value, config.imu.driver) and not holds_imu(found, path):
            option = "--gnss or --aid" if found.holds_measurements else "--gnss"
            raise UsageError(
                f"{path} is {found.description}. Give it with {option}, not --imu.{_cure(found)}"
            )
        if found is not first:
            raise UsageError(
                f"{path} is {found.description}, but {paths[0]} is {first.description}. "
                "Several --imu files must be pieces of one IMU's recording."
            )
    return first


class ImuFiles:
    def __init__(
        self,
        found: Format,
        paths: Sequence[Path],
        stated: ImuFormat,
        near_gps_s: float | None,
        keys: Keys = NO_KEYS,
    ) -> None:
        """`near_gps_s` gives the week to files that have none."""
        self._found, self._stated, self._near_gps_s = found, stated, near_gps_s
        self._keys = keys
        self._paths = list({path.resolve(): path for path in paths}.values())
        if len(self._paths) > 1:
            if near_gps_s is not None:
                self._stated = replace(stated, week=None)  # it may turn between two pieces
            starts_gps_s = {path: self._start_gps_s(path) for path in self._paths}
            self._paths.sort(key=starts_gps_s.__getitem__)

    @property
    def is_dated_by_logger(self) -> bool:
        if role := self._found.driver.imu:
            return role.is_dated_by_logger
        return self._found is Format.IMU_TEXT and not self._stated.is_counter

    @property
    def start_gps_s(self) -> float | None:
        return next(filter(math.isfinite, map(self._start_gps_s, self._paths)), None)

    def read(self, progress: Progress) -> Iterator[Record]:
        logs = {path: progress.open(path, self._found) for path in self._paths}
        return self._without_overlaps(logs) if self.is_dated_by_logger else self._read(logs)

    def _read(self, logs: dict[Path, ReadLog]) -> Iterator[Record]:
        return read_imu(self._found, logs, self._stated, self._near_gps_s, self._keys)

    def _without_overlaps(self, logs: dict[Path, ReadLog]) -> Iterator[Record]:
        latest_gps_s = -math.inf
        for path, log in logs.items():
            covered_gps_s, overlaps = latest_gps_s, False
            for run in self._read({path: log}):
                assert isinstance(run, ImuSamples)
                if run.rows["time_s"].item(0) <= covered_gps_s:
                    if not overlaps:
                        log.warn(f"{path}: its samples were left out where they overlap another file's.")
                    run.rows, overlaps = run.rows[run.rows["time_s"] > covered_gps_s], True
                if len(run.rows):
                    latest_gps_s = run.rows["time_s"].item(-1)
                    yield run

    def _start_gps_s(self, path: Path) -> float:
        """A piece with no time of day is taken for the first, from before the IMU had learned it."""
        for record in self._read({path: ReadLog()}):
            if isinstance(record, ImuSamples) and record.on_gps_time:
                return float(record.rows["time_s"][0])
            if isinstance(record, ImuTime) and record.gps_s is not None:
                return record.gps_s
        return -math.inf
