"""Recordings as timed bytes. A capture has its own times; loose files are paced by what they measure."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, dropwhile, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navd._bench.player.frames import gather, split_frames
from navd._bench.player.imu import imu_chunks
from navd._formats.capture import Chunk
from navd._model.config import Config, ImuConfig
from navd._model.sources import SOURCES, Port
from navd._replay.base import RTCM, refuse_other_kinds
from navd._replay.captures import open_run
from navd._replay.gnss import Step, gnss_steps
from navd._replay.progress import Progress
from navd._replay.sources import holds_imu
from navd_drivers._devices.detect import Format, detect, stream_decoder
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.receivers import RECEIVERS
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._errors import UserError
from navd_drivers._records import BaseStation, Broadcast, Ephemeris, Epoch, Record
from navd_drivers._records.gpstime import to_calendar

_RECEIVER_STREAMS = [{Format(name)} for name in RECEIVERS]
_GNSS_LATENCY_S = 0.05
_LINK_LATENCY_S = 0.5
_LONGEST_GAP_S, _SHORTENED_GAP_S = 600.0, 10.0
_FARTHEST_APART_S = 3600.0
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
    imu: Sequence[Path] | Path | None,
    imu_format: ImuFormat | None = None,
    progress: Progress | None = None,
    base_paths: Sequence[Path] = (),
    imu_config: ImuConfig | None = None,
) -> Recording:
    """Serial files keep their bytes. RINEX becomes Trimble's, or a base's RTCM 3."""
    progress = progress or Progress()
    imu_config, imu_format = imu_config or ImuConfig(), imu_format or ImuFormat()
    imu_paths = [imu] if isinstance(imu, Path) else list(imu or ())
    if _is_one_cable(gnss_paths, imu_paths):  # its samples set the pace, and its epochs go out among them
        gnss, imu_paths = imu_chunks(gnss_paths, Port.GNSS, imu_config, imu_format, progress, None), []
    else:
        gnss = _gnss_chunks(gnss_paths, progress)
    first_epoch, gnss = _peek(gnss)
    if gnss_paths and not first_epoch:
        raise UserError(f"there is no epoch in {', '.join(map(str, gnss_paths))}. Add the observations.")
    near_gps_s = first_epoch.arrival_s if first_epoch else None
    ports = {Port.GNSS} if gnss_paths else set()
    if base_paths and near_gps_s:
        gnss = _alongside(gnss, _base_chunks(base_paths, progress, near_gps_s))
        ports.add(Port.CORRECTIONS)
    if not imu_paths:
        return Recording(ports, _from_zero(gnss))
    start_gps_s = near_gps_s and near_gps_s - _GNSS_LATENCY_S
    first_sample, samples = _peek(
        imu_chunks(imu_paths, Port.IMU, imu_config, imu_format, progress, start_gps_s)
    )
    if not first_sample:
        raise UserError(f"there is no IMU sample in {imu_paths[0]}. `navd inspect` says what it holds.")
    if first_epoch and abs(first_epoch.arrival_s - first_sample.arrival_s) > _FARTHEST_APART_S:
        gnss_start, imu_start = (to_calendar(first.arrival_s) for first in (first_epoch, first_sample))
        raise UserError(
            f"the receiver's data begins at {gnss_start:%F %T} and the IMU's at {imu_start:%F %T}. "
            "Give files from one drive, and check the IMU's time scale."
        )
    merged = heapq.merge(samples, gnss, key=lambda chunk: chunk.arrival_s)
    return Recording(ports | {Port.IMU}, _from_zero(merged))


def _is_one_cable(gnss_paths: Sequence[Path], imu_paths: list[Path]) -> bool:
    if len(gnss_paths) != 1 or imu_paths not in ([], [gnss_paths[0]]):
        return False
    found = detect(gnss_paths[0])
    return found.carries_imu and holds_imu(found, gnss_paths[0])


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


# The receiver


def _gnss_chunks(paths: Sequence[Path], progress: Progress) -> Iterator[Chunk]:
    formats = {path: detect(path) for path in paths}
    if set(formats.values()) not in _RECEIVER_STREAMS:
        return _as_trimble(gnss_steps(paths, progress))
    frames = (
        frame
        for path, kind in formats.items()
        for frame in split_frames(stream_decoder(kind), {path: progress.open(path, kind)})
    )
    return _without_strays(gather(Port.GNSS, ((piece, _epoch_due_s(records)) for piece, records in frames)))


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
            frame
            for path in paths
            for frame in split_frames(stream_decoder(RTCM, start_gps_s), {path: progress.open(path, RTCM)})
        )
        pieces = ((piece, _epoch_due_s(records)) for piece, records in frames)
        chunks = _without_strays(gather(Port.CORRECTIONS, pieces))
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
