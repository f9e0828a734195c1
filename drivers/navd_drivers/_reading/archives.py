"""Unpacks files as archives give them. Each layer is recognised by its content."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO, Any, Protocol

from navd_drivers._errors import UserError
from navd_drivers._writing import temporary_file

# Real data packs by 3 to 20 times. Any part may unpack to so many times its size, or to the floor if more.
MOST_RATIO, FLOOR_BYTES = 100, 64_000_000

CHUNK_BYTES = 1 << 16
_MOST_LAYERS = 4
_MAGIC_BYTES = 10
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


class Progress(Protocol):
    bytes_read: int  # of the file as stored

    def warn(self, message: str) -> None: ...


def within_limit(chunks: Iterable[bytes], path: Path, log: Progress) -> Iterator[bytes]:
    """Chunks beyond the ratio are held back, so that no time is spent on a file that will be refused.

    What sound data leaves of its allowance lapses, or it would let through megabytes of what follows it.
    """
    held: list[bytes] = []
    held_bytes = allowed_bytes = stored_bytes = 0
    for chunk in chunks:
        if log.bytes_read > stored_bytes:
            allowed_bytes = (allowed_bytes if held else 0) + MOST_RATIO * (log.bytes_read - stored_bytes)
            stored_bytes = log.bytes_read
        held.append(chunk)
        held_bytes += len(chunk)
        if held_bytes <= allowed_bytes:
            yield from held
            held, held_bytes, allowed_bytes = [], 0, allowed_bytes - held_bytes
        elif held_bytes > FLOOR_BYTES:
            raise _too_large(path)
    yield from held


def _too_large(path: Path) -> UserError:
    return UserError(
        f"{path} unpacks to more than the limit: {MOST_RATIO} times its size, or {FLOOR_BYTES // 10**6} MB "
        "if that is more. No recording packs so well. If you trust it, unpack it and give the result."
    )


def unpack(stored: io.BufferedReader, path: Path, log: Progress) -> Iterator[bytes]:
    """The content of `stored`, without any layers of packing."""
    with ExitStack() as stack:
        unpacker = _Unpacker(stored, path, log, stack)
        file, chunks = stored, unpacker.chunks(stored, "")
        for _ in range(_MOST_LAYERS + 1):
            head = file.peek(_MAGIC_BYTES)
            layer = next((layer for magic, layer in _LAYERS.items() if re.match(magic, head)), None)
            if layer is None:
                yield from chunks
                return
            name, opener = layer
            inner = unpacker.chunks(stack.enter_context(unpacker.open(name, opener, file)), name)
            file = io.BufferedReader(_Chunks(within_limit(inner, path, log)), CHUNK_BYTES)
            chunks = iter(file.read1, b"")
    raise UserError(f"{path} is packed more than {_MOST_LAYERS} times over. Unpack it yourself.")


class _Chunks(io.RawIOBase):
    """Chunks as a file, for the next layer to read."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or next(self._chunks, b"")
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


class _Unpacker:
    def __init__(self, stored: io.BufferedReader, path: Path, log: Progress, stack: ExitStack) -> None:
        self._stored, self._path, self._log, self._stack = stored, path, log, stack

    def open(self, name: str, opener: Callable[["_Unpacker", IO[bytes]], Any], file: IO[bytes]) -> Any:
        try:
            return opener(self, file)
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
            raise self._damaged(name, error) from None

    def chunks(self, file: io.BufferedIOBase, name: str) -> Iterator[bytes]:
        try:
            while chunk := file.read1(CHUNK_BYTES):
                self._log.bytes_read = self._stored.tell()
                yield chunk
        except EOFError:
            self._log.warn(f"{self._path}: the {name} data is cut short. What comes before the cut was read.")
        except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if getattr(error, "errno", None):
                raise  # the disk's fault, not the data's
            raise self._damaged(name, error) from None

    def _damaged(self, name: str, error: Exception) -> UserError:
        return UserError(f"{self._path}: the {name} data is damaged ({error}). Copy the file again.")

    def compress(self, file: IO[bytes]) -> IO[bytes]:
        """The library cannot pause, so its output waits in a temporary file."""
        import ncompress

        spool = self._stack.enter_context(temporary_file())
        ncompress.decompress(file, _Limited(spool, self._path, self._stored))
        spool.seek(0)
        return spool

    def zip(self, file: IO[bytes]) -> IO[bytes]:
        if not file.seekable():  # its index is at its end
            spool = self._stack.enter_context(temporary_file())
            spool.writelines(iter(lambda: file.read(CHUNK_BYTES), b""))
            return self.zip(spool)
        archive = self._stack.enter_context(zipfile.ZipFile(file))
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            raise UserError(f"{self._path} is a workbook or a document. Save it as CSV.")
        members = [each for each in archive.infolist() if each.file_size and not _is_hidden(each.filename)]
        if len(members) != 1:
            names = ", ".join(repr(each.filename) for each in members[:5]) or "no data"
            raise UserError(
                f"{self._path} is a zip archive of {len(members)} files ({names}), and navd reads one that "
                "holds a single file. Unpack it, and give each file that you need."
            )
        # zipfile unpacks the other methods with no bound on its memory.
        if members[0].flag_bits & 1 or members[0].compress_type not in (
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        ):
            raise UserError(f"{self._path} is a zip archive with a password or a rare method. Unpack it.")
        return archive.open(members[0])


class _Limited(io.RawIOBase):
    """Writes to `spool`, as far as the limit allows."""

    def __init__(self, spool: IO[bytes], path: Path, stored: IO[bytes]) -> None:
        self._spool, self._path, self._stored = spool, path, stored

    def write(self, data: Any) -> int:
        if self._spool.tell() > max(FLOOR_BYTES, MOST_RATIO * self._stored.tell()):
            raise _too_large(self._path)
        return self._spool.write(data)


def _is_hidden(name: str) -> bool:
    """macOS adds files of its own to an archive."""
    return PurePosixPath(name).name.startswith(".")


_LAYERS: dict[bytes, tuple[str, Callable[[_Unpacker, IO[bytes]], Any]]] = {
    rb"\x1f\x8b\x08": ("gzip", lambda _, file: gzip.GzipFile(fileobj=file)),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": ("bzip2", lambda _, file: bz2.BZ2File(file)),
    rb"\xfd7zXZ\x00": ("xz", lambda _, file: lzma.LZMAFile(file)),  # noqa: SIM115
    rb"\x1f\x9d[\x89-\x90]": ("compress", _Unpacker.compress),
    rb"PK(\x03\x04|\x05\x06)": ("zip", _Unpacker.zip),
}
