"""One serial line, kept open: whether it is missing, silent or unplugged, it is reported and tried again."""

import contextlib
import io
import os
import select
import socket
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import serial

from navd._model.messages import Notice
from navd._model.sources import Port, Source
from navd._service.log import log
from navd._service.poller import Poller
from navd._service.ports import PortBusyError, open_port
from navd._service.throttle import CUT, Throttle
from navd_drivers._errors import UsageError, UserError

_READ_BYTES = 8192
_RETRY_S = (0.25, 2.0)  # the first wait and the longest; each is twice the one before


class _Relay:
    """Gives a file descriptor to a pyserial URL that has none, such as rfc2217://."""

    def __init__(self, port: serial.SerialBase) -> None:
        self._near, far = socket.socketpair()
        self._near.setblocking(False)
        self._thread = threading.Thread(target=self._pump, args=(port, far), daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        return self._near.fileno()

    def close(self) -> None:
        self._near.close()
        self._thread.join()

    @staticmethod
    def _pump(port: serial.SerialBase, far: socket.socket) -> None:
        with far, port, contextlib.suppress(OSError, ValueError):
            port.timeout = 0.05
            while True:
                if data := port.read(1):
                    far.sendall(data + port.read(getattr(port, "in_waiting", 0)))
                if select.select([far], [], [], 0)[0]:
                    if not (command := far.recv(_READ_BYTES)):
                        return
                    port.write(command)


class Connection(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Line:
    """Opening and closing can take seconds (a TCP connection, a USB driver), so both happen off the loop."""

    SILENCE_S = (5.0, 30.0)  # before it is reopened: the first time, and at most

    def __init__(
        self,
        source: Source,
        name: str,
        baud: int,
        poller: Poller,
        clock: Callable[[], float],
        on_data: Callable[[Port, bytes, float], None],
        on_change: Callable[[Port, bool], None],
    ) -> None:
        self._source, self._port, self._name, self._baud = source, source.port, name, baud
        self._poller, self._clock = poller, clock
        self._on_data, self._on_change = on_data, on_change
        self._connection: Connection | None = None
        self._fd = -1
        self._opening = False
        self._retry_s, self._retry_at_s = _RETRY_S[0], 0.0
        self._silence_limit_s, self._received_s = self.SILENCE_S[0], 0.0
        self._unsent = b""
        self._announced = False
        self.problem: Notice | None = None

    def start(self) -> None:
        """The first attempt. A port that another program holds, or that can never open, stops the start."""
        outcome = self._connect()
        if isinstance(outcome, PortBusyError | UsageError):
            raise outcome
        self._opened(outcome)

    def tend(self, now_s: float) -> None:
        if self._connection is None:
            if not self._opening and now_s >= self._retry_at_s:
                self._reopen()
        elif now_s - self._received_s >= self._silence_limit_s:
            self._report_silence()
            self._silence_limit_s = min(2 * self._silence_limit_s, self.SILENCE_S[1])
            self._reopen()
        elif self._unsent:
            self._flush()

    def write(self, data: bytes) -> None:
        """Commands are all repeated sooner or later, so one that cannot go now is dropped, but never cut."""
        if self._connection is not None and not self._unsent:
            self._unsent = data
            self._flush()

    def close(self) -> None:
        _close(self._release())

    def _read(self, _mask: int) -> None:
        try:
            data = os.read(self._fd, _READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._lost()
            return
        self._received_s = self._clock()
        self._pass_on(data)
        if not self._announced:
            self._announce()

    def _pass_on(self, data: bytes) -> None:
        self._on_data(self._port, data, self._received_s)

    def _announce(self) -> None:
        self._announced, self.problem = True, None
        self._retry_s, self._silence_limit_s = _RETRY_S[0], self.SILENCE_S[0]
        log.info(f"{self._source.title}: receiving from {self._name}", code=self._code("receiving"))

    def _flush(self) -> None:
        with contextlib.suppress(OSError):  # a dead port shows itself to the next read
            self._unsent = self._unsent[os.write(self._fd, self._unsent) :]

    def _lost(self) -> None:
        self._report_loss()
        self._on_change(self._port, False)
        self._back_off()
        self._opening, old = True, self._release()
        self._poller.offload(lambda: _close(old), self._closed)

    def _closed(self, _: None) -> None:
        self._opening = False

    def _reopen(self) -> None:
        self._opening, old = True, self._release()
        self._poller.offload(lambda: self._connect(replacing=old), self._opened)

    def _connect(self, replacing: Connection | None = None) -> Connection | UserError:
        _close(replacing)
        try:
            return self._open()
        except UserError as error:
            return error

    def _open(self) -> Connection:
        port = open_port(self._name, self._baud)
        try:
            port.fileno()
        except io.UnsupportedOperation:
            return _Relay(port)
        return port

    def _opened(self, outcome: Connection | UserError) -> None:
        self._opening = False
        if isinstance(outcome, UserError):
            self._report("missing", str(outcome))
            self._back_off()
        else:
            self._connection, self._fd, self._received_s = outcome, outcome.fileno(), self._clock()
            self._poller.watch(self._fd, self._read, self._source.priority)
            if self.problem and self.problem.code == self._code("missing"):
                self.problem = None
        self._on_change(self._port, self._connection is not None)

    def _release(self) -> Connection | None:
        old, self._connection, self._unsent, self._announced = self._connection, None, b"", False
        if old is not None:
            self._poller.forget(self._fd)
        return old

    def _back_off(self) -> None:
        self._retry_at_s = self._clock() + self._retry_s
        self._retry_s = min(2 * self._retry_s, _RETRY_S[1])

    def _report_loss(self) -> None:
        self._report("lost", f"{self._name} has gone away. It will be reopened when it is back.")

    def _report_silence(self) -> None:
        self._report("silent", f"{self._name} is open but silent. Check power, cable and output settings.")

    def _report(self, trouble: str, message: str) -> None:
        problem = Notice(self._code(trouble), f"{self._source.title}: {message}")
        if problem != self.problem:
            self.problem = problem
            log.warning(problem.message, code=problem.code)

    def _code(self, event: str) -> str:
        return self._source.code(f"port_{event}")


class AidLine(Line):
    """An aiding source's. It may be a network's, which no baud rate limits."""

    _has_dropped = False

    @cached_property
    def throttle(self) -> Throttle:
        return Throttle(self._source)

    def _pass_on(self, data: bytes) -> None:
        is_admitted = self.throttle.admits(data, self._received_s)
        if is_admitted:
            super()._pass_on(CUT + data if self._has_dropped else data)
        self._has_dropped = not is_admitted


def _close(connection: Connection | None) -> None:
    if connection is not None:
        with contextlib.suppress(OSError):
            connection.close()
