"""Recordings as timed bytes. A capture has its own times; loose files are paced by what they measure."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from navd._bench.player.aids import aid_chunks, sent_as
from navd._bench.player.frames import peek
from navd._bench.player.gnss import GNSS_LATENCY_S, base_chunks, gnss_chunks
from navd._bench.player.imu import imu_chunks, imu_driver
from navd._formats.capture import Chunk
from navd._model.config import Config, ImuConfig
from navd._model.sources import Port, sources
from navd._replay.aids import AidPaths, with_sections
from navd._replay.captures import open_run
from navd._replay.progress import Progress
from navd._replay.run import find_date
from navd._replay.sources import holds_imu
from navd_drivers._devices.detect import detect
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._errors import UserError
from navd_drivers._records.gpstime import to_calendar

_LONGEST_GAP_S, _SHORTENED_GAP_S = 600.0, 10.0
_FARTHEST_APART_S = 3600.0


class Recording(NamedTuple):
    ports: set[Port]
    chunks: Iterator[Chunk]
    config: Config  # whose drivers read the chunks


def open_captures(paths: Sequence[Path], progress: Progress) -> Recording:
    readers = open_run(paths, progress)
    config = readers[0].config
    used = {port: each for port, each in sources(config).items() if each.is_used(config)}
    wired = {port for port, each in used.items() if each.carrier(config) is None}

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
    config: Config | None = None,
    aids: AidPaths | None = None,
) -> Recording:
    """Serial files keep their bytes. RINEX becomes Trimble's, or a base's RTCM 3."""
    progress, imu_format, aids = progress or Progress(), imu_format or ImuFormat(), aids or {}
    imu_paths = [imu] if isinstance(imu, Path) else list(imu or ())
    config = _with_aids(config or Config(), aids)
    if _is_one_cable(gnss_paths, imu_paths):  # its samples set the pace, and its epochs go out among them
        gnss, imu_paths = imu_chunks(gnss_paths, Port.GNSS, config.imu, imu_format, progress, None), []
        driver = detect(gnss_paths[0]).value
        config = replace(
            config,
            gnss=replace(config.gnss, driver=driver, port=None, listen=None),
            imu=replace(config.imu, driver=driver, port="gnss", listen=None),
        )
    elif gnss_paths:
        date = partial(find_date, config, imu_paths, imu_format, aids)
        keys, gnss = gnss_chunks(gnss_paths, config.gnss, progress, date)
        config = replace(config, gnss=keys)
    else:
        gnss = iter(())
    first_epoch, chunks = peek(gnss)
    if gnss_paths and not first_epoch:
        raise UserError(f"there is no epoch in {', '.join(map(str, gnss_paths))}. Add the observations.")
    ports = {Port.GNSS} if gnss_paths else set()
    if base_paths and first_epoch:
        chunks = _alongside(chunks, base_chunks(base_paths, progress, first_epoch.arrival_s))
        ports.add(Port.CORRECTIONS)
    if imu_paths:
        chunks = _with_imu(chunks, first_epoch, imu_paths, config.imu, imu_format, progress)
        driver = imu_driver(imu_paths, config.imu)
        config = replace(config, imu=replace(config.imu, driver=driver, port=None, listen=None))
        ports.add(Port.IMU)
    for port, source in sources(config).items():
        if source.name in aids:
            chunks = _with_aid(chunks, port, source.name, aids[source.name], config, progress)
            ports.add(port)
    return Recording(ports, _from_zero(chunks), config)


def _with_imu(
    gnss: Iterator[Chunk],
    first_epoch: Chunk | None,
    paths: Sequence[Path],
    config: ImuConfig,
    imu_format: ImuFormat,
    progress: Progress,
) -> Iterator[Chunk]:
    start_gps_s = first_epoch.arrival_s - GNSS_LATENCY_S if first_epoch else None
    first_sample, samples = peek(imu_chunks(paths, Port.IMU, config, imu_format, progress, start_gps_s))
    if not first_sample:
        raise UserError(f"there is no IMU sample in {paths[0]}. `navd inspect` says what it holds.")
    if first_epoch and abs(first_epoch.arrival_s - first_sample.arrival_s) > _FARTHEST_APART_S:
        gnss_start, imu_start = (to_calendar(first.arrival_s) for first in (first_epoch, first_sample))
        raise UserError(
            f"the receiver's data begins at {gnss_start:%F %T} and the IMU's at {imu_start:%F %T}. "
            "Give files from one drive, and check the IMU's time scale."
        )
    return heapq.merge(samples, gnss, key=lambda chunk: chunk.arrival_s)


def _with_aids(config: Config, aids: AidPaths) -> Config:
    """Each has a section, and a line of its own. Its address is a stand-in until the line is made."""
    aiding = dict(with_sections(config, aids).aiding)
    for name, paths in aids.items():
        keys = sent_as(config.aiding.get(name), paths)
        aiding[name] = keys if keys.listen else replace(keys, port=f"./{name}")
    return replace(config, aiding=aiding)


def _with_aid(
    drive: Iterator[Chunk], port: Port, name: str, paths: Sequence[Path], config: Config, progress: Progress
) -> Iterator[Chunk]:
    start, drive = peek(drive)
    assert start is not None
    chunks = aid_chunks(port, name, paths, config, progress, start.arrival_s)
    first, chunks = peek(dropwhile(lambda chunk: chunk.arrival_s < start.arrival_s, chunks))
    if not first or first.arrival_s - start.arrival_s > _FARTHEST_APART_S:
        raise UserError(
            f"{paths[0]} has nothing for the source {name} in the hour from "
            f"{to_calendar(start.arrival_s):%F %T}. Give files from one drive, and check their times."
        )
    return _alongside(drive, chunks)


def _is_one_cable(gnss_paths: Sequence[Path], imu_paths: list[Path]) -> bool:
    if len(gnss_paths) != 1 or imu_paths not in ([], [gnss_paths[0]]):
        return False
    found = detect(gnss_paths[0])
    return found.carries_imu and found.driver.live and holds_imu(found, gnss_paths[0])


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


def _alongside(drive: Iterator[Chunk], other: Iterator[Chunk]) -> Iterator[Chunk]:
    """Both in order of time, until the drive's end. A station's file, or an aid's, may go on for hours."""
    waiting = next(other, None)
    for chunk in drive:
        while waiting and waiting.arrival_s <= chunk.arrival_s:
            yield waiting
            waiting = next(other, None)
        yield chunk
