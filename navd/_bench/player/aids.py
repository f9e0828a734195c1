"""Files of fixes, headings, speeds or poses as bytes, timed by what they measure."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from navd._bench.player.frames import gather, split_frames, without_strays
from navd._formats.capture import Chunk
from navd._model.config import AidingConfig, Config
from navd._model.sources import Port
from navd._replay.aids import read_aid
from navd._replay.progress import Progress
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._devices.can.frames import LINE
from navd_drivers._devices.can.logs import read_lines
from navd_drivers._devices.detect import detect
from navd_drivers._devices.driver import Aid, Keys, Role
from navd_drivers._devices.measurement_text.encoder import json_line
from navd_drivers._devices.measurements import read_measurements
from navd_drivers._devices.nmea.sentences import find_sentences, time_of_day_s
from navd_drivers._devices.table import AIDS, FORMATS
from navd_drivers._reading.text import ReadLog, as_utf8, read_chunks
from navd_drivers._records import Record
from navd_drivers._records.aiding import Measurement
from navd_drivers._records.gpstime import DAY_S, dated_gps_s, leap_seconds, nearest

_AID_LATENCY_S = 0.01
_TIMED_SENTENCES = ("GGA", "GNS", "RMC")
_LONGEST_LINE_BYTES = 1 << 16


def sent_as(keys: AidingConfig | None, paths: Sequence[Path]) -> AidingConfig:
    """The source's section, with the driver that reads what `aid_chunks` sends."""
    formats = {detect(path).value for path in paths}
    found, asked = formats.pop() if len(formats) == 1 else None, keys.driver if keys else None
    keys = keys or AidingConfig()
    if keys.listen:
        return keys
    if found == "can":
        return replace(keys, driver="can" if CanOptions.of(keys.options).dbc_text else "obd")
    driver = FORMATS.get(found or "")
    is_device = driver and driver.live and found != "rtklib"  # whose header a late reader would miss
    is_unchanged = (found == "nmea" and asked != "text") or (found == asked and is_device)
    return replace(keys, driver=found if is_unchanged else "text")


def aid_chunks(
    port: Port, name: str, paths: Sequence[Path], config: Config, progress: Progress, near_gps_s: float | None
) -> Iterator[Chunk]:
    """NMEA and a device's stream keep their bytes, CAN logs go as candump's lines, and the rest as JSON."""
    keys = config.aiding[name]
    if keys.listen or keys.driver == "text":
        return as_json(port, read_aid(name, paths, config, (), progress, near_gps_s), _AID_LATENCY_S)
    return paced(port, AIDS[keys.driver], paths, keys.options, near_gps_s, progress, _AID_LATENCY_S)


def as_json(
    port: Port, instants: Iterable[tuple[float, Sequence[Record]]], latency_s: float
) -> Iterator[Chunk]:
    """Unlike CSV, it has no header for a reader to miss."""
    for gps_s, records in instants:
        lines = (json_line(each) for each in records if isinstance(each, Measurement))
        yield Chunk(port, gps_s + latency_s, b"".join(lines))


def paced(
    port: Port,
    role: Role,
    paths: Sequence[Path],
    keys: Keys,
    near_gps_s: float | None,
    progress: Progress,
    latency_s: float,
) -> Iterator[Chunk]:
    """Pieces of one recording, in any order. Raises UserError if one has no measurement."""
    starts_gps_s = {
        path: next(read_measurements(path, ReadLog(), keys, near_gps_s)).gps_s or 0.0 for path in paths
    }
    logs = {path: progress.open(path, detect(path)) for path in sorted(paths, key=starts_gps_s.__getitem__)}
    if role.name == "nmea":
        pieces = chain(*(_time_sentences(path, log, starts_gps_s[path]) for path, log in logs.items()))
    elif isinstance(role, Aid) and role.on_can_bus:
        pieces = chain(*(_time_frames(path, log) for path, log in logs.items()))
    else:
        frames = split_frames(role.open(keys, near_gps_s), logs)
        pieces = chain((piece, _latest_gps_s(records)) for piece, records in frames)
    chunks = without_strays(gather(port, pieces))
    return (chunk._replace(arrival_s=chunk.arrival_s + latency_s) for chunk in chunks)


def _latest_gps_s(records: list[Record]) -> float | None:
    return max((each.gps_s for each in records if isinstance(each, Measurement) and each.gps_s), default=None)


def _time_sentences(path: Path, log: ReadLog, near_gps_s: float) -> Iterator[tuple[bytes, float | None]]:
    """An epoch's sentences go out together, whether or not they have a fix."""
    leap_s, held = leap_seconds(near_gps_s), bytearray()
    gps_s: float | None = None
    for line in _lines(as_utf8(read_chunks(path, log))):
        if (of_day_s := _time_of_day_s(line)) is not None:
            near_gps_s = nearest(of_day_s + leap_s, near_gps_s, DAY_S)
        if (of_day_s is not None and near_gps_s != gps_s) or len(held) > _LONGEST_LINE_BYTES:
            yield bytes(held), gps_s
            held, gps_s = bytearray(), near_gps_s
        held += line
    yield bytes(held), gps_s


def _time_of_day_s(line: bytes) -> float | None:
    for sentence in find_sentences(line.decode(errors="replace")):
        if sentence.is_intact and sentence.kind in _TIMED_SENTENCES:
            try:
                return time_of_day_s(sentence.fields[0])
            except ValueError:
                return None
    return None


def _time_frames(path: Path, log: ReadLog) -> Iterator[tuple[bytes, float | None]]:
    for line in _lines(read_lines(path, log)):
        found = LINE.match(line.decode(errors="replace").strip())
        gps_s = dated_gps_s(float(found["stamp"] or 0) if found else 0.0, "unix")
        yield line, None if math.isnan(gps_s) else gps_s


def _lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """With their endings."""
    rest = b""
    for block in blocks:
        *lines, rest = (rest + block).splitlines(keepends=True) or [b""]
        yield from lines
        if len(rest) > _LONGEST_LINE_BYTES:
            yield rest
            rest = b""
    yield rest
