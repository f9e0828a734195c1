"""The ports that the player writes to, and the pace at which it does so."""

import fcntl
import os
import select
import socket
import threading
import time
import tty
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import serial

from navd._bench.player.faults import Event, Plug
from navd._model.sources import Port
from navd._service.feeds.listeners import LONGEST_PATH_BYTES
from navd._service.ports import open_port
from navd_drivers._errors import UserError
from navd_drivers._writing import writing

_STALL_S = 1.0  # how long a full line may hold the others up
_SETTLE_S = 0.5  # a program that opens a port first empties it; one that reads it needs time to finish


class Line:
    """Like a UART, a line loses what nobody takes, and throws away whatever is sent back."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.sent_bytes = 0
        self.lost_bytes = 0

    @property
    def has_reader(self) -> bool:
        """False while it is known that nobody has the other end open."""
        return True

    def send(self, data: bytes) -> None:
        written = self._write(data)
        self.sent_bytes += written
        self.lost_bytes += len(data) - written

    def plug(self, plugged: bool) -> None:
        """A cable cannot be pulled out, so on it the fault is silence."""

    def close(self) -> None:
        self.plug(False)

    def _write(self, data: bytes) -> int:
        raise NotImplementedError


class Pty(Line):
    """A pseudo-terminal behind a symbolic link, which keeps its name when it is plugged in again."""

    def __init__(self, link: Path) -> None:
        super().__init__(str(link))
        if link.is_symlink() and os.readlink(link).startswith("/dev/pts/"):
            link.unlink()  # left by a player that was killed
        elif os.path.lexists(link):
            raise UserError(
                f"{link} is in the way of a pty's link. Move it, or choose another --links folder."
            )
        self._link = link
        self._master: int | None = None
        self._stalled = False
        self.plug(True)

    @property
    def has_reader(self) -> bool:
        return not self._poll(0, 0.0) & select.POLLHUP

    def plug(self, plugged: bool) -> None:
        if plugged and self._master is None:
            self._master, slave = os.openpty()
            tty.setraw(slave)
            os.set_blocking(self._master, False)
            name = os.ttyname(slave)
            os.close(slave)  # from now on, the master hangs up whenever nobody has the port open
            with writing(self._link):
                self._link.symlink_to(name)
        elif not plugged and self._master is not None:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def _write(self, data: bytes) -> int:
        written = 0
        while self._master is not None and written < len(data):
            ready = self._poll(select.POLLIN | select.POLLOUT, 0.0 if self._stalled else _STALL_S)
            self._stalled = not ready or (self._stalled and not ready & select.POLLOUT)
            if not ready or ready & select.POLLHUP:
                break
            with suppress(OSError):  # the reader has just gone, as the next poll will say
                if ready & select.POLLIN:
                    os.read(self._master, 4096)
                if ready & select.POLLOUT:
                    written += os.write(self._master, data[written:])
        return written

    def _poll(self, wanted: int, timeout_s: float) -> int:
        if self._master is None:
            return select.POLLHUP
        poller = select.poll()
        poller.register(self._master, wanted)
        return sum(ready for _, ready in poller.poll(timeout_s * 1000))


class Writer(Line):
    """A program that writes to the socket on which a daemon listens, and connects whenever it can."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        if len(os.fsencode(path)) > LONGEST_PATH_BYTES:
            raise UserError(f"{path} is too long for a socket. Choose a --links folder with a shorter path.")
        self._socket: socket.socket | None = None

    @property
    def has_reader(self) -> bool:
        if self._socket is None:
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.settimeout(_STALL_S)
            if self._socket.connect_ex(self.name):
                self.plug(False)
        return self._socket is not None

    def plug(self, plugged: bool) -> None:
        if not plugged and self._socket is not None:
            self._socket.close()
            self._socket = None

    def _write(self, data: bytes) -> int:
        if self.has_reader and self._socket is not None:
            with suppress(OSError):
                self._socket.sendall(data)
                return len(data)
        self.plug(False)
        return 0


class Cable(Line):
    """A real port, or a pyserial URL."""

    def __init__(self, name: str, baud: int) -> None:
        super().__init__(name)
        self._port = open_port(name, baud)
        self._port.write_timeout = _STALL_S

    def close(self) -> None:
        self._port.close()

    def _write(self, data: bytes) -> int:
        try:
            self._port.read(4096)
            return self._port.write(data) or 0
        except serial.SerialTimeoutException:
            raise UserError(f"{self.name} cannot keep up. Raise its baud rate, or lower --speed.") from None
        except OSError as error:
            raise UserError(f"{self.name} went away while playing ({error}). Check its cable.") from None


@contextmanager
def link_folder(folder: Path) -> Iterator[Path]:
    """A folder for links that no other player may use meanwhile. One made for the purpose is removed."""
    existed = folder.is_dir()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UserError(
                f"another player is using {folder}. Stop it, or choose another --links."
            ) from None
        yield folder
    finally:
        os.close(descriptor)
        if not existed:
            with suppress(OSError):
                folder.rmdir()


class Player:
    """Writes each event when it is due. Times count from one instant, so lateness never adds up."""

    def __init__(self, lines: Mapping[Port, Line], speed: float = 1.0) -> None:
        self._lines = lines
        self._speed = speed
        self._began_s: float | None = None
        self._stopped = threading.Event()
        self.played_s = 0.0  # when the latest event was due
        self.worst_lateness_s = 0.0

    @property
    def position_s(self) -> float:
        """How far into the recording it is."""
        return 0.0 if self._began_s is None else (time.monotonic() - self._began_s) * self._speed

    def wait_for_readers(self) -> None:
        """So that the start of the recording, where its ephemerides are, is not lost."""
        while not all(line.has_reader for line in self._lines.values()) and not self._stopped.wait(0.05):
            pass
        self._stopped.wait(_SETTLE_S)

    def play(self, events: Iterable[Event]) -> None:
        for event in events:
            if self._began_s is None:  # not before: the first event may have to wait for a compiler
                self._began_s = time.monotonic()
            early_s = (event.arrival_s - self.position_s) / self._speed
            if self._stopped.wait(max(early_s, 0.0)):
                return
            self.played_s, self.worst_lateness_s = event.arrival_s, max(self.worst_lateness_s, -early_s)
            if line := self._lines.get(event.port):
                if isinstance(event, Plug):
                    line.plug(event.plugged)
                else:
                    line.send(event.data)
        self._stopped.wait(_SETTLE_S)

    def stop(self) -> None:
        """From another thread."""
        self._stopped.set()
