"""HTTP's chunked transfer coding, undone as the bytes come."""

import re

from navd._service.ntrip.content import CONTENT

_SIZE_LINE = re.compile(rb"([0-9a-fA-F]{1,8})[ \t]*(;.*)?")
_LONGEST_LINE_BYTES = 256


class Dechunker:
    """Holds no more than the line that gives a chunk's size. A chunk's data passes at once.

    Some casters say "chunked" and send plain data. That passes as it is.
    """

    def __init__(self) -> None:
        self._line = b""
        self._left_bytes = 0
        self._in_chunk = True  # an empty line ends each, and may come before the first
        self._has_chunks = self._is_plain = False
        self.ended = False  # by the last chunk, or by bytes that are not chunks

    def feed(self, data: bytes) -> bytes:
        data, at, pieces = self._line + data, 0, []
        if self._is_plain or (not self._has_chunks and _opens_plainly(data)):
            self._is_plain, self._line = True, b""
            return data
        while at < len(data) and not self.ended:
            if self._left_bytes:
                pieces.append(piece := data[at : at + self._left_bytes])
                at, self._left_bytes = at + len(piece), self._left_bytes - len(piece)
            elif (end := data.find(b"\n", at)) < 0:
                self.ended = len(data) - at > _LONGEST_LINE_BYTES
                break
            else:
                line, at = data[at:end].strip(), end + 1
                if self._in_chunk and not line:
                    self._in_chunk = False
                else:
                    size = _SIZE_LINE.fullmatch(line)
                    self._left_bytes = int(size[1], 16) if size else 0
                    self._has_chunks, self._in_chunk, self.ended = True, True, not self._left_bytes
        self._line = b"" if self.ended else data[at:]
        return b"".join(pieces)


def _opens_plainly(data: bytes) -> bool:
    return not _SIZE_LINE.fullmatch(data.lstrip().partition(b"\n")[0].strip()) and bool(CONTENT.search(data))
