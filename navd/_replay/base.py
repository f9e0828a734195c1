"""A base station's files, dealt out by the rover's time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from navd._replay.gnss import END, SAME_INSTANT_S, gnss_steps
from navd._replay.progress import Progress
from navd._replay.sources import IMU_FORMATS
from navd_drivers._detect import Format, detect
from navd_drivers._errors import UsageError
from navd_drivers._records import Record

_LEAD_IN_S = 60.0  # a station's file often begins hours before the drive


class BaseFiles:
    def __init__(self, paths: Sequence[Path], progress: Progress, start_gps_s: float) -> None:
        """`start_gps_s` is the rover's first time, which gives the week to a stream."""
        self._start_gps_s = start_gps_s
        own = Progress(inputs=progress.inputs, ephemerides=progress.ephemerides)
        progress.base_epochs = own.epochs
        self._steps = gnss_steps(paths, own, near_gps_s=start_gps_s)
        self._next = next(self._steps, END)

    def until(self, gps_s: float) -> Iterator[Record]:
        """What has not been given yet, up to this time and no further."""
        while self._next.gps_s <= gps_s + SAME_INSTANT_S:
            step, self._next = self._next, next(self._steps, END)
            yield from step.records[:-1] if step.gps_s < self._start_gps_s - _LEAD_IN_S else step.records


def refuse_other_kinds(paths: Sequence[Path]) -> None:
    for path in paths:
        if (found := detect(path)) in (*IMU_FORMATS, Format.CAPTURE):
            raise UsageError(f"{path} is {found.description}. --base takes a station's RINEX or RTCM 3.")
