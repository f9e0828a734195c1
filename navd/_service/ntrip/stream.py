"""One connection to a caster. Opening it blocks, within a deadline; after that, nothing waits."""

import base64
import contextlib
import re
import socket
import time
from typing import Self

from navd._model.caster import Caster
from navd._service.ntrip.chunks import Dechunker
from navd._service.ntrip.content import CONTENT, is_table

READ_BYTES = 1 << 14  # a whole TLS record, so that none of one is left where epoll cannot see it

_PATIENCE_S = 10.0
_LONGEST_HEAD_BYTES = 1 << 14
_LONGEST_TABLE_BYTES = 4 << 20
_OPENING_BYTES = 1024  # a table shows itself by then, even behind headers that are not HTTP's
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.\d) +(\d{3})")
_END_OF_HEAD = re.compile(rb"\n\r?\n|(?=%s)" % CONTENT.pattern, re.MULTILINE)


class TableError(ConnectionError):
    """What began as a stream is the caster's source table, which `read_table` can still give."""


class Stream:
    """It reads, writes and closes like a serial port. Every failure is an OSError."""

    def __init__(self, caster: Caster) -> None:
        self._caster, self._deadline_s = caster, time.monotonic() + _PATIENCE_S
        self._socket = socket.create_connection((caster.host, caster.port), _PATIENCE_S / 2)
        self._early = b""  # the content that came with the answer
        self._opening = b""  # the first of the content
        self._chunks: Dechunker | None = None
        self._not_yet: tuple[type[OSError], ...] = (BlockingIOError,)
        self.status: int | None = None  # None for an answer that is neither NTRIP nor HTTP
        self.content_type = ""
        self.answered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def ask(self, mount: str, password: str, version: int, gga: bytes = b"") -> None:
        """Make the request, and read the head of the answer."""
        if self._caster.tls:
            self._start_tls()
        self._socket.sendall(_request(self._caster, mount, password, version, gga))
        head = b""
        while not _is_whole(head) and len(head) < _LONGEST_HEAD_BYTES and (data := self._wait_for_bytes()):
            head += data
        self.answered = bool(head)
        if found := _STATUS.match(head):
            self.status = int(found[2])
            if found[1] == b"ICY":  # the data may follow that line at once
                body = head.partition(b"\n")[2].removeprefix(b"\r\n")
            else:
                head, body, *_ = [*_END_OF_HEAD.split(head, 1), b""]
                says_table = found[1] == b"SOURCETABLE"
                self.content_type = "gnss/sourcetable" if says_table else _header(head, "content-type")
                self._chunks = Dechunker() if "chunked" in _header(head, "transfer-encoding") else None
            self._early = self._content(body)
        elif is_table(head):  # with no status line
            self._early = self._content(head)
        self._socket.setblocking(False)

    @property
    def is_table(self) -> bool:
        """By its header, or by as much of its content as has come."""
        return self.content_type.startswith("gnss/sourcetable") or is_table(self._opening)

    def read_table(self) -> bytes:
        """As much of it as comes in time."""
        table = bytearray(self._early)
        with contextlib.suppress(OSError):
            while len(table) < _LONGEST_TABLE_BYTES and b"ENDSOURCETABLE" not in table[-READ_BYTES:]:
                if self._has_ended or not (data := self._wait_for_bytes()):
                    break
                table += self._content(data)
        return bytes(table)

    def read(self, _size: int = READ_BYTES) -> bytes:
        """What has come, which may be nothing."""
        content, self._early = self._early, b""
        if content:
            return content
        if self._has_ended:
            raise ConnectionError("the caster ended its stream")
        try:
            data = self._socket.recv(READ_BYTES)
        except self._not_yet:
            return b""
        if not data:
            raise ConnectionError("the caster closed the connection")
        earlier, content = self._opening, self._content(data)
        if len(earlier) < _OPENING_BYTES and self.is_table:
            self._early, self._deadline_s = earlier + content, time.monotonic() + _PATIENCE_S
            raise TableError
        return content or (self.read() if self._has_ended else b"")

    def write(self, data: bytes) -> None:
        """A caster that has stopped reading loses it."""
        with contextlib.suppress(*self._not_yet):
            self._socket.send(data)

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def _start_tls(self) -> None:
        import ssl  # megabytes that most rigs do not need

        self._not_yet += (ssl.SSLWantReadError, ssl.SSLWantWriteError)
        self._socket = ssl.create_default_context().wrap_socket(
            self._socket, server_hostname=self._caster.host
        )

    def _wait_for_bytes(self) -> bytes:
        if (left_s := self._deadline_s - time.monotonic()) <= 0:
            raise TimeoutError
        self._socket.settimeout(left_s)
        try:
            return self._socket.recv(READ_BYTES)
        except ConnectionResetError:
            return b""

    @property
    def _has_ended(self) -> bool:
        return bool(self._chunks and self._chunks.ended)

    def _content(self, data: bytes) -> bytes:
        content = self._chunks.feed(data) if self._chunks else data
        self._opening += content[: _OPENING_BYTES - len(self._opening)]
        return content


def _request(caster: Caster, mount: str, password: str, version: int, gga: bytes) -> bytes:
    lines = [f"GET /{mount} HTTP/1.{version - 1}", f"Host: {caster}", "User-Agent: NTRIP navd/1"]
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        lines += [f"Ntrip-GGA: {gga.decode().strip()}"] if gga else []
    if caster.user or password:
        credentials = f"{caster.user}:{password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(credentials).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def _is_whole(head: bytes) -> bool:
    """Only HTTP's 200 has headers that matter. Version 1 may give any answer as one bare line."""
    found = _STATUS.match(head)
    if found and found[1] != b"ICY" and found[2] == b"200":
        return bool(_END_OF_HEAD.search(head))
    return b"\n" in head


def _header(head: bytes, name: str) -> str:
    found = re.search(rf"\n{name}:([^\r\n]*)", head.decode("latin-1").lower())
    return found[1].strip() if found else ""
