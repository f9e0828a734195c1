"""The one place that reads files as people save them: packed, in UTF-16, with any line ending."""

import codecs
import io
import re
import stat
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from navd_drivers._errors import UserError
from navd_drivers._reading.archives import unpack
from navd_drivers._records import Counts, Decoder

LONGEST_LINE = 10_000
UNDECODABLE = "\N{REPLACEMENT CHARACTER}"
"""Stands for a byte of a legacy code page. It is harmless in a comment, and never part of a number."""

_MOST_WARNINGS = 5
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(slots=True)
class ReadLog:
    """How the reading of one file is going. A reader fills it in; its caller shows it."""

    bytes_read: int = 0  # of the file as stored, for a progress bar
    counts: Counts = field(default_factory=Counts)
    warnings: list[str] = field(default_factory=list)  # about what was left out
    problem: str | None = None  # the decoder's
    failure: str | None = None  # a plug-in's first, which is among `warnings` too

    def follow(self, decoder: Decoder) -> None:
        self.counts, self.problem = decoder.counts, getattr(decoder, "problem", None)
        if not self.failure and (failure := getattr(decoder, "failure", None)):
            self.failure = failure
            self.warn(failure)

    def warn(self, message: str) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(message)
        elif len(self.warnings) == _MOST_WARNINGS:
            self.warnings.append("There are more like these.")


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive lines, without their endings."""

    first_number: int
    lines: list[str]
    unterminated: bool = False  # it is the file's last line, and has no ending: it may be cut short


def at_line(path: Path, number: int, cause: str) -> str:
    return f"{path}, line {number}: {cause}"


def read_chunks(path: Path, log: ReadLog) -> Generator[bytes, None, None]:
    """The file's bytes, unpacked if they are packed."""
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
        raise UserError(f"{path} is a pipe or a device. Save its data to a file, and give that.")
    with path.open("rb") as stored:
        yield from unpack(stored, path, log)


def read_head(path: Path, size: int) -> bytes:
    """The first `size` bytes, after decompression."""
    head = bytearray()
    with closing(read_chunks(path, ReadLog())) as chunks:
        while len(head) < size and (chunk := next(chunks, None)):
            head += chunk
    return bytes(head[:size])


def decode(data: bytes) -> str:
    """A whole file, or its start, as text whose lines end in LF."""
    return _decoder(data).decode(data, final=True)


def as_utf8(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """For a decoder of lines. All but UTF-16 and UTF-32 passes as it is, since it may be partly binary."""
    chunks = iter(chunks)
    head = next(chunks, b"")
    whole, encoding = chain([head], chunks), _encoding(head[:512])
    if encoding == "utf-8-sig":
        return whole
    return (text.encode() for text in codecs.iterdecode(whole, encoding, "replace"))


def read_blocks(path: Path, log: ReadLog) -> Iterator[Block]:
    """The file's lines, some hundreds at a time."""
    return split_lines(read_chunks(path, log), path)


def split_lines(chunks: Iterable[bytes], path: Path) -> Iterator[Block]:
    decoder, number, rest = None, 1, ""
    for chunk in chunks:
        decoder = decoder or _decoder(chunk)
        text = rest + decoder.decode(chunk)
        # A power cut can leave any number of NULs, at the end of a file or in place of a block.
        lines = (re.sub("\0+", "\0", text) if "\0" in text else text).split("\n")
        lines[-1] = lines[-1].rstrip("\0")
        refuse_long_lines(path, number, lines)
        rest = lines.pop()
        if lines:
            yield Block(number, lines)
            number += len(lines)
    if decoder:
        rest += decoder.decode(b"", final=True)
    if rest := rest.rstrip("\x1a"):  # DOS's end-of-file mark
        yield Block(number, [rest.removesuffix("\n")], unterminated=not rest.endswith("\n"))


def refuse_long_lines(path: Path, first_number: int, lines: list[str]) -> None:
    if max(map(len, lines)) > LONGEST_LINE:
        number = next(number for number, line in enumerate(lines, first_number) if len(line) > LONGEST_LINE)
        cause = f"it is over {LONGEST_LINE} characters long. The file is damaged, or is not a table."
        raise UserError(at_line(path, number, cause))


def _decoder(head: bytes) -> io.IncrementalNewlineDecoder:
    characters = codecs.getincrementaldecoder(_encoding(head[:512]))(errors="replace")
    return io.IncrementalNewlineDecoder(characters, translate=True)


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly ASCII text, every other byte is zero.
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 3:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8-sig"
