"""The capture: all that a run's fixes depend on. docs/capture.md gives the layout byte by byte."""

import math
import struct
import zlib
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec

from navd._formats.config_options import from_document, to_document
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.sources import AID_PORTS, Port, sources
from navd_drivers._devices.detect import CAPTURE_MAGIC
from navd_drivers._errors import UserError

MAGIC = CAPTURE_MAGIC
SUFFIX = ".navcap"
VERSION = 3  # it adds the aiding sources' ports, and keys to the configuration
LONGEST_CHUNK = 1 << 20

_SYNC = b"\xc7\x9e"
_PREAMBLE = struct.Struct("<8sHI")  # magic, version, length of the header
_CHUNK_HEAD = struct.Struct("<2sBId")  # sync, port, length of the data, arrival
_CRC = struct.Struct("<I")
_LONGEST_HEADER = 16 << 20
_BLOCK = 1 << 16
_PORTS = {port.value: port for port in (*Port, *AID_PORTS)}


class Chunk(NamedTuple):
    """What one read of a port returned."""

    port: Port
    arrival_s: float  # on the recording host's monotonic clock
    data: bytes


class _Header(msgspec.Struct):
    config: dict[str, Any]
    memory: Memory
    run: str = ""
    part: int = 0
    started_unix_s: float | None = None


def encode_header(
    config: Config, memory: Memory, run: str = "", part: int = 0, started_unix_s: float | None = None
) -> bytes:
    """The start of a file. All the files of a run share `run`, and `part` counts them from 0."""
    # MessagePack keeps every float bit for bit. The hook takes numpy's scalars.
    body = msgspec.msgpack.encode(
        _Header(to_document(config), memory, run, part, started_unix_s), enc_hook=_plain
    )
    return _sealed(_PREAMBLE.pack(MAGIC, VERSION, len(body)) + body)


def encode_chunk(port: Port, arrival_s: float, data: bytes) -> bytes:
    if len(data) > LONGEST_CHUNK:
        raise ValueError(f"a chunk holds at most {LONGEST_CHUNK} bytes, not {len(data)}")
    return _sealed(_CHUNK_HEAD.pack(_SYNC, port, len(data), arrival_s) + data)


class CaptureReader:
    """One file's intact chunks. At their end, `damaged_bytes` and `torn_bytes` say what was lost."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        with self.path.open("rb") as file:
            header, self.config = self._read_header(file)
            self._first_chunk = file.tell()
        self.memory = header.memory
        self.run = header.run
        self.part = header.part
        self.started_unix_s = header.started_unix_s
        self.position = self._first_chunk  # how far into the file the iteration is, for progress bars
        self.damaged_bytes = 0  # skipped between intact chunks
        self.torn_bytes = 0  # after the last intact chunk, as a power cut leaves them

    def __iter__(self) -> Iterator[Chunk]:
        self.position, self.damaged_bytes, self.torn_bytes = self._first_chunk, 0, 0
        with self.path.open("rb") as file:
            file.seek(self.position)
            for offset, frame in _intact_frames(file):
                self.damaged_bytes += offset - self.position
                self.position = offset + len(frame)
                _, number, _, arrival_s = _CHUNK_HEAD.unpack_from(frame)
                if number in _PORTS and math.isfinite(arrival_s):  # a later release may add ports
                    yield Chunk(_PORTS[number], arrival_s, frame[_CHUNK_HEAD.size : -_CRC.size])
            self.torn_bytes = file.tell() - self.position

    def chunks_for(self, config: Config) -> Iterator[Chunk]:
        """As iterating does, with each aiding source on its port in `config`, or left out if it has none."""
        ports = {source.name: port for port, source in sources(config).items()}
        moved = {port: ports.get(source.name) for port, source in sources(self.config).items()}
        for chunk in self:
            if (port := moved.get(chunk.port)) is not None:
                yield chunk if port is chunk.port else chunk._replace(port=port)

    def _read_header(self, file: BinaryIO) -> tuple[_Header, Config]:
        preamble = file.read(_PREAMBLE.size)
        if not MAGIC.startswith(preamble[: len(MAGIC)]):
            raise UserError(f"{self.path} is not a capture. `navd inspect` says what a file holds.")
        cut_short = UserError(f"{self.path} ends inside its header, so it holds no data. Leave it out.")
        if len(preamble) < _PREAMBLE.size:
            raise cut_short
        _, version, length = _PREAMBLE.unpack(preamble)
        if version > VERSION:
            raise UserError(
                f"{self.path} is a version {version} capture; this navd reads up to {VERSION}. Upgrade navd."
            )
        rest = file.read(min(length, _LONGEST_HEADER) + _CRC.size)
        if len(rest) < length + _CRC.size and length <= _LONGEST_HEADER:
            raise cut_short
        if not _is_sealed(preamble + rest):
            raise UserError(
                f"{self.path} has a damaged header, so its settings are lost. Copy it again or leave it out."
            )
        try:
            header = msgspec.msgpack.decode(rest[: -_CRC.size], type=_Header)
            return header, from_document(header.config)
        except KeyError as error:
            raise UserError(
                f"{self.path} was recorded with the driver {error}, which this navd does not know. "
                "Install the package that has it, or upgrade navd."
            ) from None
        except (msgspec.DecodeError, TypeError) as error:
            raise UserError(
                f"{self.path} holds settings that this navd does not know ({error}). Upgrade navd."
            ) from None


def _intact_frames(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Each chunk whose checksum holds, with its offset. After damage, the search resumes one byte on."""
    window, window_offset, at, ended = b"", file.tell(), 0, False
    while True:
        start = window.find(_SYNC, at)
        if start < 0:
            start = max(at, len(window) - 1)  # the last byte may begin a sync
        end = start + _CHUNK_HEAD.size
        if end <= len(window):
            length = _CHUNK_HEAD.unpack_from(window, start)[2]
            if length > LONGEST_CHUNK:
                at = start + 1
                continue
            end += length + _CRC.size
        if end <= len(window) and _is_sealed(frame := window[start:end]):
            yield window_offset + start, frame
            at = end
        elif end > len(window) and not ended:
            block = file.read(max(_BLOCK, end - len(window)))
            window, window_offset, at, ended = window[start:] + block, window_offset + start, 0, not block
        elif start < len(window):
            at = start + 1
        else:
            return


def _sealed(content: bytes) -> bytes:
    return content + _CRC.pack(zlib.crc32(content))


def _is_sealed(frame: bytes) -> bool:
    return frame[-_CRC.size :] == _CRC.pack(zlib.crc32(frame[: -_CRC.size]))


def _plain(scalar: Any) -> Any:
    return scalar.item()
