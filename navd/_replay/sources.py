"""Any loose file as a stream of records."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path

from navd_drivers._devices.detect import Format, detect, detect_stream, stream_decoder
from navd_drivers._devices.driver import DecoderOptions
from navd_drivers._devices.imu_text.decoder import TextDecoder
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.imu_text.reader import read_imu_text
from navd_drivers._devices.imus import IMUS
from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog, read_chunks, read_head
from navd_drivers._records import Decoder, ImuSamples, Record, TunnelledBytes

IMU_FORMATS = tuple(
    found for found in Format if found is Format.IMU_TEXT or (found.value in IMUS and not found.carries_imu)
)

_TUNNEL_HEAD_BYTES = _RTCM_HEAD_BYTES = 1 << 16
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
) -> Iterator[Record]:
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
    return decode(stream_decoder(found, near_gps_s), read_chunks(path, log), log)


def sent_instead(found: Format, path: Path) -> str | None:
    """What an RTCM 3 file that gave no epochs has in their place."""
    if found.value != "rtcm":
        return None
    from navd_drivers._devices.rtcm.unread import message_numbers, name_unread

    return name_unread(message_numbers(read_head(path, _RTCM_HEAD_BYTES)))


def holds_imu(found: Format, path: Path) -> bool:
    """Whether it is an IMU's file, or a receiver's with an IMU's samples near its start."""
    if not found.carries_imu:
        return found in IMU_FORMATS
    records = decode(
        IMUS[found.value].decoder(DecoderOptions()), [read_head(path, _IMU_HEAD_BYTES)], ReadLog()
    )
    return any(isinstance(record, ImuSamples) for record in records)


def read_imu(
    found: Format,
    path: Path,
    log: ReadLog,
    imu_format: ImuFormat | None = None,
    near_gps_s: float | None = None,
) -> Iterator[Record]:
    """As `read_as`, but of a receiver's stream it gives the IMU's records."""
    if decoder := imu_decoder(found, imu_format or ImuFormat(), near_gps_s):
        return read_stream(decoder, {path: log})
    return read_as(found, path, log, imu_format, near_gps_s)


def imu_decoder(found: Format, imu_format: ImuFormat, near_gps_s: float | None) -> Decoder | None:
    """None unless the file is a stream on the IMU's own clock."""
    if found is Format.IMU_TEXT:
        return TextDecoder(imu_format) if imu_format.is_counter else None
    if found.carries_imu:
        return IMUS[found.value].decoder(DecoderOptions())
    return stream_decoder(found, near_gps_s) if found.value in IMUS else None


def read_stream(decoder: Decoder, logs: Mapping[Path, ReadLog]) -> Iterator[Record]:
    """Consecutive files. The first one's log has the counts of them all."""
    chunks = (chunk for path, log in logs.items() for chunk in read_chunks(path, log))
    return decode(decoder, chunks, next(iter(logs.values())))


def read_tunnelled(
    carrier: Format, path: Path, log: ReadLog, near_gps_s: float | None = None
) -> Iterator[Record]:
    """The records of the receiver whose bytes an IMU's file carries; none if it carries none."""
    outer = decode(stream_decoder(carrier), read_chunks(path, log), ReadLog())
    pieces = (record.data for record in outer if isinstance(record, TunnelledBytes))
    head = bytearray()
    while len(head) < _TUNNEL_HEAD_BYTES and (piece := next(pieces, None)):
        head += piece
    if found := detect_stream(bytes(head)):
        yield from decode(stream_decoder(found, near_gps_s), chain([bytes(head)], pieces), log)
    elif head:
        log.warn(f"{path}: the receiver's bytes inside it are not Trimble, u-blox or RTCM 3.")


def decode(decoder: Decoder, chunks: Iterable[bytes], log: ReadLog) -> Iterator[Record]:
    for chunk in chunks:
        records = decoder.feed(chunk)
        log.counts = decoder.counts
        yield from records
    records = decoder.flush()
    log.counts = decoder.counts
    yield from records
