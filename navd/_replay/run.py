"""Replays loose files. They carry no arrival times, so they are merged by measurement time."""

import bisect
import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._engine.timeline import LATEST_S
from navd._model.config import Config
from navd._model.messages import Notice
from navd._model.sources import text_format
from navd._replay.aids import AidFiles, AidPaths, read_aid, with_carried
from navd._replay.base import BaseFiles, refuse_fixes, refuse_other_kinds
from navd._replay.fixes import receiver_steps
from navd._replay.gnss import END, SAME_INSTANT_S, Step
from navd._replay.imu import ImuFiles, common_format, find_imu_files
from navd._replay.leap_check import leap_error_s
from navd._replay.progress import Progress
from navd._replay.sources import begins_with_samples
from navd._timing.offsets import describe_time_error
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.table import IMUS
from navd_drivers._errors import UserError
from navd_drivers._records import Epoch, ImuSamples, Record, TunnelledBytes
from navd_drivers._records.aiding import Measurement


def replay_files(
    engine: Engine,
    gnss_paths: Sequence[Path],
    imu_paths: Sequence[Path] | Path | None,
    imu_format: ImuFormat | None = None,
    progress: Progress | None = None,
    base_paths: Sequence[Path] = (),
    aid_paths: AidPaths | None = None,
) -> Iterator[Table]:
    """Yields fixes, at least once for each step. With no `imu_paths`, they are from GNSS alone."""
    progress, config = progress or Progress(), engine.config
    imu_paths = (
        [imu_paths] if isinstance(imu_paths, Path) else imu_paths or find_imu_files(config, gnss_paths)
    )
    imu_format = (imu_format or ImuFormat()).over(text_format(config.imu))
    found = common_format(config, imu_paths) if imu_paths else None
    refuse_other_kinds(base_paths)
    one_cable = imu_paths if found and (found.carries_receiver or found.carries_imu) else ()
    aid_paths = with_carried(config, aid_paths or {}, gnss_paths, imu_paths)
    date = partial(find_date, config, imu_paths, imu_format, aid_paths)
    steps = receiver_steps(gnss_paths, progress, one_cable, date, config.gnss.options)
    merge = _Merge(engine, steps, base_paths, progress)
    near_gps_s = None if merge.next_step is END else merge.next_step.gps_s
    if aid_paths:
        merge.aids = AidFiles(config, aid_paths, gnss_paths or one_cable, progress, near_gps_s)
    if found:
        engine.advise_for_imu(imu := found.driver.imu or IMUS["text"])
        files, ahead_s = ImuFiles(found, imu_paths, imu_format, near_gps_s, config.imu.options), 0
        if files.is_dated_by_logger and near_gps_s is not None:
            steps = receiver_steps(gnss_paths, Progress(), (), date, config.gnss.options)
            ahead_s = leap_error_s(config, steps, files.read(Progress()))
            if ahead_s:
                error = describe_time_error(ahead_s, near_gps_s, config.imu.time_offset_s, progress.on_fixes)
                done = "moved the IMU's times to the fixes'" if progress.on_fixes else "allowed for it"
                progress.notices.append(Notice("imu_time_offset", f"{error} This replay has {done}."))
        for record in files.read(progress):
            if isinstance(record, ImuSamples):
                if ahead_s:
                    record.rows["time_s"] -= ahead_s
                yield from merge.samples(record)
            elif not isinstance(record, TunnelledBytes | Measurement):  # those are merged by their times
                engine.accept([record])  # its time and health make no fix
        if found.carries_imu and not progress.samples.count and not progress.untimed_samples:
            log = next(each.log for each in reversed(progress.inputs) if each.path in imu_paths)
            problem = log.problem if found.is_mixed_log else None
            why = f" that navd can use: {problem}" if problem else f". {imu.no_samples_cure}"
            progress.warnings.append(f"{imu_paths[0]} holds no IMU samples{why}")
    else:
        logs = (each for each in progress.inputs if each.format.carries_imu and not each.format.lacks_epochs)
        progress.has_spare_imu = any(begins_with_samples(each.format, each.path) for each in logs)
    yield from merge.remaining_epochs()


def find_date(
    config: Config, imu_paths: Sequence[Path], imu_format: ImuFormat, aid_paths: AidPaths
) -> float | None:
    """A GPS time from the first of these files that can tell one unaided."""
    with contextlib.suppress(UserError):  # which is raised again when the file is read in earnest
        found = common_format(config, imu_paths) if imu_paths else None
        files = found and ImuFiles(found, imu_paths, imu_format, None, config.imu.options)
        if files and (start_gps_s := files.start_gps_s):
            return start_gps_s
    for name, paths in aid_paths.items():
        with contextlib.suppress(UserError):
            for gps_s, _ in read_aid(name, paths, config, (), Progress(), None):
                return gps_s
    return None


class _Merge:
    """Puts each step just before the first sample at or after its time, and the base's just before that."""

    def __init__(
        self, engine: Engine, steps: Iterator[Step], base_paths: Sequence[Path], progress: Progress
    ) -> None:
        self._engine, self._steps, self._progress = engine, steps, progress
        self.aids: AidFiles | None = None
        first = next(steps, END)
        if base_paths:
            refuse_fixes(progress)
        if first is not END and not progress.on_fixes:
            engine.accept(first.records[:-1])  # its ephemerides, without which it cannot be dated
            first = Step(first.gps_s, first.records[-1:])
        self.next_step = self._dated(first)
        has_base = base_paths and self.next_step is not END
        self._base = BaseFiles(base_paths, progress, self.next_step.epoch) if has_base else None

    def samples(self, run: ImuSamples) -> Iterator[Table]:
        times_s = run.rows["time_s"]
        first_s, last_s = times_s.item(0), times_s.item(-1)
        if run.on_gps_time:
            first_gps_s: float | None = first_s + self._engine.config.imu.time_offset_s
        else:
            first_gps_s = self._engine.to_gps_s(first_s)
        if first_gps_s is None or self._would_skip_ahead(run, first_gps_s):
            # The epochs wait until the IMU learns the time; then those that it missed go first.
            self._progress.untimed_samples += len(times_s)
            yield self._engine.accept([run])
            return
        to_gps_s = first_gps_s - first_s
        self._progress.samples.add(len(times_s), first_gps_s, last_s + to_gps_s)
        start = 0
        records: list[Record] = []
        while (due_s := self._due_gps_s - to_gps_s - SAME_INSTANT_S) <= last_s:
            end = bisect.bisect_left(times_s, due_s, start)
            if end > start:
                records.append(ImuSamples(run.rows[start:end], run.on_gps_time))
                start = end
            if records:
                yield self._engine.accept(records)
            records = self._take_due(times_s.item(end) + to_gps_s)
        records.append(ImuSamples(run.rows[start:], run.on_gps_time))
        yield self._engine.accept(records)

    def remaining_epochs(self) -> Iterator[Table]:
        while self.next_step is not END:
            if records := self._take_due(math.inf):
                yield self._engine.accept(records)

    @property
    def _due_gps_s(self) -> float:
        return min(self.next_step.gps_s, self.aids.due_gps_s) if self.aids else self.next_step.gps_s

    def _take_due(self, sample_gps_s: float) -> list[Record]:
        """The next step's records; or none, if it was the aids' turn. `sample_gps_s` is the next sample's."""
        if self.aids and self.aids.due_gps_s <= self.next_step.gps_s:
            self.aids.give(self._engine, min(sample_gps_s, self.next_step.gps_s))
            return []
        return self._take_step()

    def _would_skip_ahead(self, run: ImuSamples, first_gps_s: float) -> bool:
        """Epochs cannot be taken back, so they are not given up on the word of one message."""
        is_doubtful = not run.on_gps_time and self._engine.is_imu_time_provisional
        return is_doubtful and first_gps_s > self.next_step.gps_s + LATEST_S

    def _dated(self, step: Step) -> Step:
        if step is END or self._progress.on_fixes:
            return step
        gps_s = self._engine.measured_gps_s(step.epoch)
        return step if gps_s == step.gps_s else Step(gps_s, step.records)

    def _take_step(self) -> list[Record]:
        step, self.next_step = self.next_step, self._dated(next(self._steps, END))
        if self._base:
            rover = Epoch(step.gps_s, step.epoch.observations)
            self._engine.accept_base(self._base.until(rover, self._engine.ephemerides.leap_seconds))
        return step.records
