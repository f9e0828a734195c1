"""Recordings as timed bytes. A capture has its own times; loose files are paced by what they measure."""

import heapq
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navd._formats.capture import Chunk
from navd._model.config import Config
from navd._model.sources import SOURCES, Port
from navd._replay.base import RTCM, refuse_other_kinds
from navd._replay.captures import open_run
from navd._replay.gnss import Step, gnss_steps
from navd._replay.progress import Progress
from navd._replay.sources import IMU_FORMATS, read_as
from navd_drivers._detect import STREAMS, Format, detect, stream_decoder
from navd_drivers._errors import UsageError, UserError
from navd_drivers._gpstime import to_calendar
from navd_drivers._imu_text.format import ImuFormat
from navd_drivers._receivers import RECEIVERS
from navd_drivers._records import (
    BaseStation,
    Broadcast,
    Ephemeris,
    Epoch,
    ImuRestart,
    ImuSamples,
    ImuTime,
    Pulse,
    Record,
)
from navd_drivers._rtcm.encoder import RtcmEncoder
from navd_drivers._sbg.encoder import SbgEncoder
from navd_drivers._text import ReadLog, read_chunks
from navd_drivers._trimble.encoder import TrimbleEncoder

_RECEIVER_STREAMS = [{Format(name)} for name in RECEIVERS]
# It matches in many other places too, which is harmless.
_BEFORE_A_FRAME = re.compile(
    b"(?=%s)" % b"|".join(each.frame_start or b"" for each in STREAMS.values()), re.DOTALL
)
_LONGEST_HELD_BYTES = 1 << 16
_GNSS_LATENCY_S, _IMU_LATENCY_S = 0.05, 0.002
_LINK_LATENCY_S = 0.5
_LONGEST_GAP_S, _SHORTENED_GAP_S = 600.0, 10.0
_FARTHEST_APART_S = 3600.0
_LARGEST_DRIFT_S = 2.0
_REPEAT_S = 30.0  # nobody answers the daemon's polls, so one that starts late needs ephemerides again


class Recording(NamedTuple):
    ports: set[Port]
    chunks: Iterator[Chunk]
    config: Config | None = None


def open_captures(paths: Sequence[Path], progress: Progress) -> Recording:
    readers = open_run(paths, progress)
    config = readers[0].config
    wired = {port for port, each in SOURCES.items() if each.is_used(config) and each.carrier(config) is None}

    def chunks() -> Iterator[Chunk]:
        for reader in readers:
            yield from reader
            if lost_bytes := reader.damaged_bytes + reader.torn_bytes:
                progress.warnings.append(f"{reader.path}: {lost_bytes} damaged bytes were left out.")

    return Recording(wired, _from_zero(chunks()), config)


def open_files(
    gnss_paths: Sequence[Path],
    imu_path: Path | None,
    imu_format: ImuFormat | None = None,
    progress: Progress | None = None,
    base_paths: Sequence[Path] = (),
) -> Recording:
    """Serial files keep their bytes. RINEX becomes Trimble's, or a base's RTCM 3; IMU text becomes SBG's."""
    progress = progress or Progress()
    first_epoch, gnss = _peek(_gnss_chunks(gnss_paths, progress))
    if gnss_paths and not first_epoch:
        raise UserError(f"there is no epoch in {', '.join(map(str, gnss_paths))}. Add the observations.")
    near_gps_s = first_epoch.arrival_s if first_epoch else None
    ports = {Port.GNSS} if gnss_paths else set()
    if base_paths and near_gps_s:
        gnss = _alongside(gnss, _base_chunks(base_paths, progress, near_gps_s))
        ports.add(Port.CORRECTIONS)
    if imu_path is None:
        return Recording(ports, _from_zero(gnss))
    first_sample, imu = _peek(_imu_chunks(imu_path, imu_format, progress, near_gps_s))
    if not first_sample:
        raise UserError(f"there is no IMU sample in {imu_path}. `navd inspect` says what it holds.")
    if first_epoch and abs(first_epoch.arrival_s - first_sample.arrival_s) > _FARTHEST_APART_S:
        gnss_start, imu_start = (to_calendar(first.arrival_s) for first in (first_epoch, first_sample))
        raise UserError(
            f"the receiver's data begins at {gnss_start:%F %T} and the IMU's at {imu_start:%F %T}. "
            "Give files from one drive, and check the IMU's time scale."
        )
    merged = heapq.merge(imu, gnss, key=lambda chunk: chunk.arrival_s)
    return Recording(ports | {Port.IMU}, _from_zero(merged))


def _peek(chunks: Iterator[Chunk]) -> tuple[Chunk | None, Iterator[Chunk]]:
    first = next(chunks, None)
    return first, chain([first] if first else [], chunks)


def _from_zero(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Times that start at zero, never fall, and never leave a person waiting for hours."""
    origin_s, latest_s = None, 0.0
    for port, time_s, data in chunks:
        if origin_s is None:
            origin_s = time_s
        elif abs(time_s - origin_s - latest_s) > _LONGEST_GAP_S:
            origin_s = time_s - latest_s - _SHORTENED_GAP_S
        latest_s = max(latest_s, time_s - origin_s)
        yield Chunk(port, latest_s, data)


def _frames(
    path: Path, found: Format, log: ReadLog, near_gps_s: float | None = None
) -> Iterator[tuple[bytes, list[Record]]]:
    """A serial file in pieces that end where frames do, each with the records that it completes."""
    decoder = stream_decoder(found, near_gps_s)
    for block in read_chunks(path, log):
        for piece in _BEFORE_A_FRAME.split(block):
            yield piece, decoder.feed(piece)
    yield b"", decoder.flush()


def _gather(port: Port, pieces: Iterable[tuple[bytes, float | None]]) -> Iterator[Chunk]:
    """Bytes with no time of their own go out with the next that have one."""
    held, time_s = bytearray(), None
    for piece, piece_s in pieces:
        held += piece
        time_s = time_s if piece_s is None else piece_s
        if time_s is not None and (piece_s is not None or len(held) > _LONGEST_HELD_BYTES):
            yield Chunk(port, time_s, bytes(held))
            held.clear()
    if held and time_s is not None:
        yield Chunk(port, time_s, bytes(held))


# The receiver


def _gnss_chunks(paths: Sequence[Path], progress: Progress) -> Iterator[Chunk]:
    formats = {path: detect(path) for path in paths}
    if set(formats.values()) not in _RECEIVER_STREAMS:
        return _as_trimble(gnss_steps(paths, progress))
    frames = (
        frame for path, kind in formats.items() for frame in _frames(path, kind, progress.open(path, kind))
    )
    return _without_strays(_gather(Port.GNSS, ((piece, _epoch_due_s(records)) for piece, records in frames)))


def _epoch_due_s(records: list[Record]) -> float | None:
    return max((each.gps_s + _GNSS_LATENCY_S for each in records if isinstance(each, Epoch)), default=None)


def _without_strays(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """An epoch dated after the next one would hold up the rest of the file, so it goes early instead."""
    previous_s = -math.inf
    for chunk, following in pairwise(chain(chunks, [Chunk(Port.GNSS, math.inf, b"")])):
        previous_s = min(chunk.arrival_s, max(following.arrival_s, previous_s))
        yield chunk._replace(arrival_s=previous_s)


def _as_trimble(steps: Iterable[Step]) -> Iterator[Chunk]:
    """Like a receiver, it sends the current ephemerides of the satellites that it tracks, and no others."""
    encoder = TrimbleEncoder()
    ephemerides: defaultdict[int, list[Ephemeris]] = defaultdict(list)
    models: dict[type, Broadcast] = {}
    sent: set[Broadcast] = set()
    cleared_gps_s = -math.inf
    for gps_s, (*records, epoch) in steps:
        assert isinstance(epoch, Epoch)
        for record in records:
            if isinstance(record, Ephemeris):
                ephemerides[record.satellite].append(record)
            elif isinstance(record, Broadcast):
                models[type(record)] = record
        if gps_s - cleared_gps_s >= _REPEAT_S:
            cleared_gps_s = gps_s
            sent.clear()
        current = list(models.values())
        for satellite in np.unique(epoch.observations["satellite"]).tolist():
            if known := ephemerides[satellite]:
                nearest = min(known, key=lambda ephemeris: abs(ephemeris.toe_gps_s - gps_s))
                known[:] = {each for each in known if each.toe_gps_s > nearest.toe_gps_s} | {nearest}
                current.append(nearest)
        data = b"".join(encoder.encode(record) for record in current if record not in sent)
        sent.update(current)
        yield Chunk(Port.GNSS, gps_s + _GNSS_LATENCY_S, data + encoder.encode(epoch))


# The base station


def _base_chunks(paths: Sequence[Path], progress: Progress, start_gps_s: float) -> Iterator[Chunk]:
    refuse_other_kinds(paths)
    if all(detect(path) is RTCM for path in paths):
        frames = (
            frame for path in paths for frame in _frames(path, RTCM, progress.open(path, RTCM), start_gps_s)
        )
        pieces = ((piece, _epoch_due_s(records)) for piece, records in frames)
        chunks = _without_strays(_gather(Port.CORRECTIONS, pieces))
    else:
        chunks = _as_rtcm(gnss_steps(paths, Progress(inputs=progress.inputs)))
    late = (chunk._replace(arrival_s=chunk.arrival_s + _LINK_LATENCY_S) for chunk in chunks)
    return dropwhile(lambda chunk: chunk.arrival_s < start_gps_s, late)


def _as_rtcm(steps: Iterable[Step]) -> Iterator[Chunk]:
    """The position goes with every epoch, for a listener that starts late."""
    encoder, position = RtcmEncoder(), b""
    for step in steps:
        for record in step.records:
            position = encoder.encode(record) if isinstance(record, BaseStation) else position
        yield Chunk(Port.CORRECTIONS, step.gps_s + _GNSS_LATENCY_S, position + encoder.encode(step.epoch))


def _alongside(rover: Iterator[Chunk], base: Iterator[Chunk]) -> Iterator[Chunk]:
    """Both in order of time, until the rover's end. A station's file may go on for hours."""
    waiting = next(base, None)
    for chunk in rover:
        while waiting and waiting.arrival_s <= chunk.arrival_s:
            yield waiting
            waiting = next(base, None)
        yield chunk


# The IMU


def _imu_chunks(
    path: Path, imu_format: ImuFormat | None, progress: Progress, near_gps_s: float | None
) -> Iterator[Chunk]:
    found = detect(path)
    if found not in IMU_FORMATS:
        raise UsageError(f"{path} is {found.description}, which --imu does not take.")
    log = progress.open(path, found)
    if found is Format.IMU_TEXT:
        return _as_sbg(read_as(found, path, log, imu_format, near_gps_s))
    start_gps_s = _start_gps_s(read_as(found, path, ReadLog()))
    if start_gps_s is None and near_gps_s is not None:
        log.warn(
            f"{path} has no time of day, so it is started together with the receiver's data. "
            "Fixes will be wrong unless the two recordings began at the same moment."
        )
    pace = _ImuPace(start_gps_s or (near_gps_s or 0.0) - _GNSS_LATENCY_S)
    return _gather(Port.IMU, ((piece, pace.due_s(records)) for piece, records in _frames(path, found, log)))


class _ImuPace:
    """When samples are due: by the unit's own clock, which its time of day keeps level with GPS time."""

    def __init__(self, start_s: float) -> None:
        self._latest_s = start_s
        self._offset_s: float | None = None
        self._dated = False

    def time_s(self, device_s: float) -> float:
        if self._offset_s is None:
            self._offset_s = self._latest_s - device_s
        return device_s + self._offset_s

    def due_s(self, records: Iterable[Record]) -> float | None:
        due_s = None
        for record in records:
            match record:
                case ImuSamples(rows):
                    self.time_s(rows["time_s"].item(0))  # an unknown offset is set by the first sample
                    self._latest_s = self.time_s(rows["time_s"].item(-1))
                    due_s = self._latest_s + _IMU_LATENCY_S
                case ImuTime(device_s, float(gps_s)):
                    if not self._dated or abs(gps_s - self.time_s(device_s)) < _LARGEST_DRIFT_S:
                        self._offset_s, self._dated = gps_s - device_s, True
                case ImuRestart():
                    self._offset_s, self._dated = None, False
        return due_s


def _start_gps_s(records: Iterable[Record]) -> float | None:
    """Counted back from the first time of day, which may come minutes in."""
    pace = _ImuPace(0.0)
    for record in records:
        if isinstance(record, ImuTime) and record.gps_s is not None:
            return record.gps_s - pace.time_s(record.device_s)
        pace.due_s([record])
    return None


def _as_sbg(records: Iterable[Record]) -> Iterator[Chunk]:
    """As a unit that has a pulse and the time of day, and was switched on in the second before."""
    encoder = SbgEncoder()
    boot_gps_s, announced_gps_s = None, None
    for run in (record.rows.copy() for record in records if isinstance(record, ImuSamples)):
        for index, gps_s in enumerate(run["time_s"].tolist()):
            second_gps_s = float(math.floor(gps_s))
            boot_gps_s = boot_gps_s or second_gps_s - 1
            data = b""
            if second_gps_s != announced_gps_s:
                announced_gps_s, device_s = second_gps_s, second_gps_s - boot_gps_s
                data = encoder.encode(ImuTime(device_s, second_gps_s, True)) + encoder.encode(Pulse(device_s))
            row = run[index : index + 1]
            row["time_s"] -= boot_gps_s
            yield Chunk(Port.IMU, gps_s + _IMU_LATENCY_S, data + encoder.encode(ImuSamples(row)))
