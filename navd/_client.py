"""A reader of the daemon's feed. It needs neither numpy nor numba."""

import errno
import logging
import math
import os
import socket
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Self

import msgspec

from navd._model.config import OutputConfig
from navd._model.messages import Fix, Sky, Status

DEFAULT_SOCKET = OutputConfig().socket

_RETRY_S = 0.25
_LONGEST_LINE = 1 << 20
_DECODER: msgspec.json.Decoder[Fix | Status | Sky] = msgspec.json.Decoder(Fix | Status | Sky)
_log = logging.getLogger("navd")


class Client:
    """Reads the feed in order, and ignores classes and keys that it does not know.

    It connects at the first read. While the daemon is away it logs one warning and keeps trying; with
    `reconnect=False` the read raises OSError instead. Use it from one thread.
    """

    def __init__(self, path: str | os.PathLike[str] = DEFAULT_SOCKET, *, reconnect: bool = True) -> None:
        self._path = os.fspath(path)
        self._reconnect = reconnect
        self._socket: socket.socket | None = None
        self._lines: deque[bytes] = deque()
        self._partial = b""
        self._warned = False

    @property
    def connected(self) -> bool:
        return self._socket is not None

    def read(self, timeout_s: float | None = None) -> Fix | Status | Sky | None:
        """The next message, or None if there is none within the timeout."""
        deadline_s = math.inf if timeout_s is None else time.monotonic() + timeout_s
        expired = False
        while True:
            while self._lines:
                with suppress(msgspec.DecodeError, UnicodeDecodeError):
                    return _DECODER.decode(self._lines.popleft())
            if expired:
                return None
            try:
                self._receive(max(deadline_s - time.monotonic(), 0.0))
            except (TimeoutError, BlockingIOError):
                pass
            except OSError as error:
                self.close()
                if not self._reconnect:
                    raise
                if not self._warned:
                    _log.warning("no feed at %s (%s); trying again", self._path, error.strerror or error)
                    self._warned = True
                time.sleep(min(max(deadline_s - time.monotonic(), 0.0), _RETRY_S))
            expired = time.monotonic() >= deadline_s

    def __iter__(self) -> Iterator[Fix | Status | Sky]:
        while (message := self.read()) is not None:
            yield message

    def fixes(self) -> Iterator[Fix]:
        return (message for message in self if isinstance(message, Fix))

    def close(self) -> None:
        """Disconnect, and forget what is unread. Another read would connect again."""
        if self._socket is not None:
            self._socket.close()
        self._socket, self._partial = None, b""
        self._lines.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _receive(self, timeout_s: float) -> None:
        if self._socket is None:
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.setblocking(False)  # a Unix socket connects at once, or its queue is full
            if code := self._socket.connect_ex(self._path):
                raise OSError(errno.EBUSY if code == errno.EAGAIN else code, os.strerror(code), self._path)
        self._socket.settimeout(None if math.isinf(timeout_s) else timeout_s)
        data = self._socket.recv(1 << 16)
        if not data:
            raise ConnectionResetError(errno.ECONNRESET, "the daemon closed the connection", self._path)
        *lines, partial = (self._partial + data).split(b"\n")
        self._lines += lines
        self._partial = partial if len(partial) <= _LONGEST_LINE else b""
        self._warned = False
