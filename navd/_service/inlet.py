"""A source's `listen` socket, to which other programs write lines."""

import contextlib
import socket
from collections.abc import Callable
from functools import partial
from pathlib import Path

from navd._model.messages import Notice
from navd._model.sources import Port, Source
from navd._service.feeds.listeners import unix_listener
from navd._service.log import log
from navd._service.poller import Poller
from navd._service.throttle import CUT, Throttle
from navd_drivers._reading.lines import LONGEST_LINE_BYTES

MOST_WRITERS = 8

_READ_BYTES = 2048  # from each writer in a turn of the loop
_SILENCE_S = 5.0


class WholeLines:
    """One writer's. Of a line that is too long, just enough passes for the decoder to refuse it."""

    def __init__(self) -> None:
        self._unended = b""
        self._is_skipping = False

    def take(self, data: bytes) -> bytes:
        if self._is_skipping:
            _, ending, data = data.partition(b"\n")
            self._is_skipping = not ending
        lines, ending, self._unended = (self._unended + data).rpartition(b"\n")
        if len(self._unended) <= LONGEST_LINE_BYTES:
            return lines + ending
        overlong, self._unended, self._is_skipping = self._unended[: LONGEST_LINE_BYTES + 1], b"", True
        return lines + ending + overlong + CUT + b"\n"

    def last(self) -> bytes:
        """When the writer has gone. An object needs no newline to show that it is whole."""
        line = self._unended.strip()
        return line and line + (b"\n" if line.endswith(b"}") else CUT + b"\n")


class Inlet:
    """Only whole lines are passed on, so those of several writers never mix."""

    def __init__(
        self,
        source: Source,
        path: Path,
        poller: Poller,
        clock: Callable[[], float],
        on_data: Callable[[Port, bytes, float], None],
    ) -> None:
        self._source, self._path = source, path
        self._poller, self._clock, self._on_data = poller, clock, on_data
        self._claim = contextlib.ExitStack()
        self._listener = self._claim.enter_context(unix_listener(path, f"{source.section}.listen"))
        self._writers: dict[socket.socket, WholeLines] = {}
        self._received_s, self._announced = clock(), False
        self.throttle = Throttle(source)
        self.problem: Notice | None = None
        poller.watch(self._listener.fileno(), self._accept)

    def tend(self, now_s: float) -> None:
        self._poller.change(self._listener.fileno(), reading=True)
        if now_s - self._received_s >= _SILENCE_S and not self.problem:
            cause = "no whole line comes" if self._writers else "no program is connected"
            message = f"{self._source.title}: {cause} to {self._path}. Check the program that writes to it."
            self.problem, self._announced = Notice(self._source.code("port_silent"), message), False
            log.warning(message, code=self.problem.code)

    def close(self) -> None:
        for writer in list(self._writers):
            self._drop(writer)
        self._poller.forget(self._listener.fileno())
        self._claim.close()

    def _accept(self, _mask: int) -> None:
        try:
            writer, _ = self._listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            self._poller.change(self._listener.fileno(), reading=False)  # or its waiting would spin the loop
            log.warning(f"Cannot accept a writer to {self._path}: {error.strerror}", code="client_refused")
            return
        if len(self._writers) >= MOST_WRITERS:
            writer.close()
            log.warning(f"Refused a writer: {self._path} has {MOST_WRITERS} already", code="client_refused")
            return
        writer.setblocking(False)
        self._writers[writer] = WholeLines()
        self._poller.watch(writer.fileno(), partial(self._read, writer), self._source.priority)
        self._read(writer)  # one that has written and gone gives up its place soon

    def _read(self, writer: socket.socket, _mask: int = 0) -> None:
        try:
            data = writer.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not (lines := self._writers[writer].take(data) if data else self._drop(writer).last()):
            return
        self._received_s = self._clock()
        if self.throttle.admits(lines, self._received_s):
            self._on_data(self._source.port, lines, self._received_s)
        if not self._announced:
            self._announced, self.problem = True, None
            log.info(
                f"{self._source.title}: receiving on {self._path}", code=self._source.code("port_receiving")
            )

    def _drop(self, writer: socket.socket) -> WholeLines:
        self._poller.forget(writer.fileno())
        writer.close()
        return self._writers.pop(writer)
