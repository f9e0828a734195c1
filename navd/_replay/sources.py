"""Any loose file as a stream of records."""

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from navd_drivers._devices.detect import Format, detect, detect_device
from navd_drivers._devices.driver import NO_KEYS, Keys
from navd_drivers._devices.files import decode, read_role
from navd_drivers._devices.imu_text.decoder import TextDecoder
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.imu_text.reader import read_imu_text
from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._devices.table import FORMATS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog, read_chunks, read_head
from navd_drivers._records import ImuSamples, Record, TunnelledBytes

_TUNNEL_HEAD_BYTES = 1 << 16
_IMU_HEAD_BYTES = 1 << 20


def read_records(
    path: Path,
    imu_format: ImuFormat | None = None,
    log: ReadLog | None = None,
    near_gps_s: float | None = None,
) -> Iterator[Record]:
    """`near_gps_s` gives the week to a file that has none. With no `log` to warn in, a warning is raised."""
    if log is None:
        yield from read_records(path, imu_format, log := ReadLog(), near_gps_s)
        if log.warnings:
            raise UserError(log.warnings[0])
    else:
        yield from read_as(detect(path), path, log, imu_format, near_gps_s)


def read_as(
    found: Format,
    path: Path,
    log: ReadLog,
    imu_format: ImuFormat | None = None,
    near_gps_s: float | None = None,
    keys: Keys = NO_KEYS,
) -> Iterator[Record]:
    """`keys` are the drivers' own, from the configuration."""
    match found:
        case Format.CAPTURE:
            raise UsageError(f"{path} is a capture. Give it on its own, without --gnss or --imu.")
        case Format.RINEX_OBSERVATIONS:
            return read_observations(path, log)
        case Format.RINEX_NAVIGATION:
            return read_navigation(path, log)
        case Format.IMU_TEXT if imu_format and imu_format.is_counter:
            return decode(TextDecoder(imu_format), read_chunks(path, log), log)
        case Format.IMU_TEXT:
            return read_imu_text(path, imu_format or ImuFormat(), log, near_gps_s)
    return read_role(found.driver.roles[0], {path: log}, keys, near_gps_s)


def holds_imu(found: Format, path: Path) -> bool:
    """Whether it can serve as an IMU's file. A logger's may not date a sample until minutes in."""
    return found.is_mixed_log or begins_with_samples(found, path)


def begins_with_samples(found: Format, path: Path) -> bool:
    """Whether it is an IMU's file, or a receiver's with an IMU's samples near its start."""
    if not (found.carries_imu and (role := found.driver.imu)):
        return found.is_imu
    if role.read:
        records = read_role(role, {path: ReadLog()})
    else:
        records = decode(role.open(), [read_head(path, _IMU_HEAD_BYTES)], ReadLog())
    return any(isinstance(record, ImuSamples) for record in records)


def read_imu(
    found: Format,
    logs: Mapping[Path, ReadLog],
    imu_format: ImuFormat | None = None,
    near_gps_s: float | None = None,
    keys: Keys = NO_KEYS,
) -> Iterator[Record]:
    """As `read_as`, but for consecutive files, and of a receiver's stream it gives the IMU's records."""
    if role := found.driver.imu:
        return read_role(role, logs, keys, near_gps_s)
    if found is Format.IMU_TEXT and imu_format and imu_format.is_counter:  # the count goes on between files
        chunks = (chunk for path, log in logs.items() for chunk in read_chunks(path, log))
        return decode(TextDecoder(imu_format), chunks, next(iter(logs.values())))
    return chain.from_iterable(
        read_as(found, path, log, imu_format, near_gps_s) for path, log in logs.items()
    )


def read_tunnelled(
    carrier: Format, path: Path, log: ReadLog, near_gps_s: float | None = None, keys: Keys = NO_KEYS
) -> Iterator[Record]:
    """The records of the receiver whose bytes an IMU's file carries; none if it carries none."""
    outer = decode(carrier.driver.roles[0].open(), read_chunks(path, log), ReadLog())
    pieces = (record.data for record in outer if isinstance(record, TunnelledBytes))
    head = bytearray()
    while len(head) < _TUNNEL_HEAD_BYTES and (piece := next(pieces, None)):
        head += piece
    if head and (found := detect_device(bytes(head))):
        yield from decode(found.driver.roles[0].open(keys, near_gps_s), chain([bytes(head)], pieces), log)
    elif head:
        *most, last = (each.protocol for each in FORMATS.values() if each.receiver and each.frame_start)
        log.warn(f"{path}: the receiver's bytes inside it are not {', '.join(most)} or {last}.")
