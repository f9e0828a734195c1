"""Incremental decoding of lines of text."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from navd_drivers._records import Counts, Record

LONGEST_LINE_BYTES = 4096
_TOO_LONG = f"a line is over {LONGEST_LINE_BYTES} bytes long. End each with a newline, and check the baud."
_PADDING = " \0\x1a\ufeff"  # left by a power cut, DOS or a byte order mark. A tab may bound an empty cell


class LineDecoder(ABC):
    """An AidDecoder that lacks only `read`. A bad line costs only itself."""

    AMONG_BINARY: ClassVar[bool] = False  # so a long line is no fault, and its end is read

    def __init__(self, near_gps_s: float | None = None) -> None:
        self.counts = Counts()
        self.problem: str | None = None
        self.near_gps_s = near_gps_s
        self._unread = b""

    @abstractmethod
    def read(self, line: str) -> Sequence[Record] | None:
        """None for a line of another format. A ValueError counts it as damaged, and becomes `problem`."""

    def is_whole(self, line: str) -> bool:
        """Of a last line that has no ending, and so may have lost digits."""
        return False

    def set_time(self, gps_s: float) -> None:
        self.near_gps_s = gps_s

    def refuse(self, problem: str) -> None:
        self.counts.damaged += 1
        self.problem = problem

    def withhold(self, problem: str) -> None:
        """For what is intact, but of no use until the user does something."""
        self.counts.withheld += 1
        self.problem = problem

    def feed(self, data: bytes) -> list[Record]:
        *lines, unread = (self._unread + data).replace(b"\r", b"\n").split(b"\n")
        self._unread = unread[-LONGEST_LINE_BYTES - 1 :]
        self.counts.skipped_bytes += len(unread) - len(self._unread)
        records = [record for line in lines if line for record in self._take(line)]
        if len(unread) > LONGEST_LINE_BYTES and not self.AMONG_BINARY:
            self.problem = _TOO_LONG  # said now, since it may never end
        return records

    def flush(self) -> list[Record]:
        line, self._unread = self._unread, b""
        if line and self.is_whole(_text(line)):
            return [*self._take(line)]
        self.counts.skipped_bytes += len(line)
        return []

    def _take(self, line: bytes) -> Sequence[Record]:
        records = None
        try:
            if len(line) > LONGEST_LINE_BYTES and not self.AMONG_BINARY:
                raise ValueError(_TOO_LONG)
            if (text := _text(line[-LONGEST_LINE_BYTES:])).strip():
                records = self.read(text)
        except ValueError as error:
            self.refuse(str(error))
        self.counts.frames += records is not None
        self.counts.skipped_bytes += (
            len(line) + 1 if records is None else max(len(line) - LONGEST_LINE_BYTES - 1, 0)
        )
        return records or ()


def _text(line: bytes) -> str:
    return line.decode(errors="replace").strip(_PADDING)
