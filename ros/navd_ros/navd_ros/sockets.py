"""The daemon's sockets, which come and go with it."""

import socket
import time
from collections.abc import Iterator

_RETRY_S = 0.1
_READ_BYTES = 1 << 16


def _cause(path: str, error: OSError, key: str) -> str:
    if isinstance(error, PermissionError):
        return f"This user may not open {path}. Add it to the daemon's group."
    return f"Cannot reach navd at {path}: {error.strerror or error}. Start it, or check its `{key}`."


class Feed:
    def __init__(self, path: str) -> None:
        self._path = path
        self.problem: str | None = None

    def connections(self) -> Iterator[Iterator[bytes]]:
        """For ever. Each gives its whole lines, as soon as they come."""
        while True:
            with socket.socket(socket.AF_UNIX) as feed:
                try:
                    feed.connect(self._path)
                except OSError as error:
                    self.problem = _cause(self._path, error, "output.socket")
                else:
                    self.problem = None
                    yield self._lines(feed)
            time.sleep(_RETRY_S)

    def _lines(self, feed: socket.socket) -> Iterator[bytes]:
        # Python handles signals on this thread, and one that another thread took does not end its wait.
        feed.settimeout(_RETRY_S)
        rest = b""
        while True:
            try:
                data = feed.recv(_READ_BYTES)
            except TimeoutError:
                continue
            except OSError as error:
                self.problem = _cause(self._path, error, "output.socket")
                return
            if not data:
                return
            *lines, rest = (rest + data).split(b"\n")
            yield from (line + b"\n" for line in lines)


class Outlet:
    """Writes to a `listen` socket, and never waits: a line that cannot go at once is lost."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._socket: socket.socket | None = None
        self._unsent = b""  # the end of a line, which must go before the next
        self.problem: str | None = None
        self.sent = self.lost = 0

    def write(self, line: bytes) -> None:
        try:
            self._send(line)
        except BlockingIOError:
            self.lost += 1
            self.problem = f"navd does not read {self._path} in time. Check its log, and the computer's load."
        except OSError as error:
            self.lost += 1
            self.problem = _cause(self._path, error, "listen")
            self.close()
        else:
            self.sent += 1
            self.problem = None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self._unsent = None, b""

    def _send(self, line: bytes) -> None:
        outlet = self._socket = self._socket or self._connect()
        while self._unsent:
            self._unsent = self._unsent[outlet.send(self._unsent) :]
        self._unsent = line[outlet.send(line) :]

    def _connect(self) -> socket.socket:
        outlet = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            outlet.connect(self._path)
        except OSError:
            outlet.close()
            raise
        return outlet
