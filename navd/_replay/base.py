"""A base station's files, dealt out by the rover's time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from navd._replay.gnss import END, SAME_INSTANT_S, GnssFile, merge_files
from navd._replay.progress import Progress
from navd._replay.sources import read_as
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.rtcm.channels import glonass_channels
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import ReadLog, read_chunks
from navd_drivers._records import Epoch, Record

RTCM = Format("rtcm")

_LEAD_IN_S = 60.0  # a station's file often begins hours before the drive
_PIECE_BYTES = 2048


class BaseFiles:
    def __init__(self, paths: Sequence[Path], progress: Progress, rover: Epoch) -> None:
        """`rover` is the rover's first epoch."""
        self._start_gps_s, self._rover = rover.gps_s, rover
        self._leap_s: int | None = None
        own = Progress(inputs=progress.inputs, ephemerides=progress.ephemerides)
        progress.base_epochs = own.epochs
        self._steps = merge_files([self._open(path, own) for path in dict.fromkeys(paths)], own)
        progress.base_inputs = [each for each in progress.inputs if each.path in paths]
        self._next = next(self._steps, END)

    def until(self, rover: Epoch, leap_s: int | None = None) -> Iterator[Record]:
        """What has not been given yet, up to this epoch's time and no further."""
        self._rover, self._leap_s = rover, leap_s
        while self._next.gps_s <= rover.gps_s + SAME_INSTANT_S:
            step, self._next = self._next, next(self._steps, END)
            yield from step.records[:-1] if step.gps_s < self._start_gps_s - _LEAD_IN_S else step.records

    def _open(self, path: Path, progress: Progress) -> GnssFile:
        log = progress.open(path, found := detect(path))
        if found is RTCM:
            return GnssFile(path, self._read_rtcm(path, log), log, progress)
        return GnssFile(path, read_as(found, path, log, near_gps_s=self._start_gps_s), log, progress)

    def _read_rtcm(self, path: Path, log: ReadLog) -> Iterator[Record]:
        """In small pieces, since leap seconds and GLONASS's channels come from the rover as it goes."""
        decoder = RtcmDecoder()
        decoder.set_time(self._start_gps_s)
        log.counts = decoder.counts
        for chunk in read_chunks(path, log):
            for start in range(0, len(chunk), _PIECE_BYTES):
                decoder.glonass_channels.update(glonass_channels(self._rover))
                decoder.leap_s = self._leap_s
                yield from decoder.feed(chunk[start : start + _PIECE_BYTES])
        yield from decoder.flush()
        log.follow(decoder)


def refuse_fixes(progress: Progress) -> None:
    if progress.on_fixes:
        raise UsageError(
            "--base corrects raw measurements, but --gnss has only the receiver's own fixes. "
            "Leave --base out, or give the receiver's raw stream or its RINEX."
        )


def refuse_other_kinds(paths: Sequence[Path]) -> None:
    for path in paths:
        if (found := detect(path)) is Format.CAPTURE or found.is_imu or found.lacks_epochs:
            raise UsageError(f"{path} is {found.description}. --base takes a station's RINEX or RTCM 3.")
