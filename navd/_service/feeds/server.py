"""What every feed shares: a set of clients, none of which can make the loop wait."""

import os
import select
import socket

from _navd_kernels.tables import Table
from navd._model.messages import Sky, Status
from navd._service.log import log
from navd._service.poller import Poller

MOST_CLIENTS = 64
MOST_UNSENT_BYTES = 512 * 1024
STALL_S = 10
MOST_REQUEST_BYTES_PER_S = 4096

_READ_BYTES = 64  # little, so that answering it cannot delay a fix


class Client:
    def __init__(self, connection: socket.socket, feed: "Feed", poller: Poller) -> None:
        self._socket, self._feed, self._poller = connection, feed, poller
        self._fd = connection.fileno()
        self._unsent = bytearray()
        self._stalled_s = 0
        self._request_bytes = 0
        self._reading = True
        self.connected = True
        connection.setblocking(False)
        poller.watch(self._fd, self._ready)

    def send(self, data: bytes | bytearray) -> None:
        if self._unsent:
            self._unsent += data
            if len(self._unsent) > MOST_UNSENT_BYTES:
                self.drop("it fell too far behind")
        elif (sent := self._try_send(data)) < len(data) and self.connected:
            self._unsent += data[sent:]
            self._listen()

    def each_second(self) -> None:
        self._request_bytes = 0
        self._stalled_s = self._stalled_s + 1 if self._unsent else 0
        if self._stalled_s > STALL_S:
            self.drop("it stopped reading")

    def drop(self, why: str | None = None) -> None:
        if self.connected:
            self.connected = False
            self._unsent.clear()
            self._poller.forget(self._fd)
            self._socket.close()
            self._fd = -1  # the number may go to another file
            self._feed.left(self)
            if why:
                log.warning(f"Dropped a client of the {self._feed.name} feed: {why}", code="client_dropped")

    @property
    def finished(self) -> bool:
        """It will ask for nothing more, and is owed nothing."""
        return not (self._reading or self._unsent)

    def _ready(self, mask: int) -> None:
        if mask & (select.EPOLLHUP | select.EPOLLERR):
            self.drop()
        elif mask & select.EPOLLIN:
            self._receive()
        elif sent := self._try_send(self._unsent):
            del self._unsent[:sent]
            self._stalled_s = 0
            self._listen()

    def _receive(self) -> None:
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            self.drop()
            return
        self._request_bytes += len(data)
        if not data:
            self._reading = False  # it may have closed only its own direction, as `nc </dev/null` does
            self._listen()
        elif self._request_bytes > MOST_REQUEST_BYTES_PER_S:
            self.drop(f"it sent more than {MOST_REQUEST_BYTES_PER_S} bytes in a second")
        else:
            self._feed.receive(self, data)

    def _try_send(self, data: bytes | bytearray) -> int:
        try:
            return os.write(self._fd, data)  # quicker than send(); Python ignores SIGPIPE
        except BlockingIOError:
            return 0
        except OSError:
            self.drop()
            return 0

    def _listen(self) -> None:
        self._poller.change(self._fd, reading=self._reading, writing=bool(self._unsent))


class Feed:
    """A subclass says what to send for each kind of news."""

    name: str

    def __init__(self, listener: socket.socket, poller: Poller) -> None:
        self._listener, self._poller = listener, poller
        self.clients: tuple[Client, ...] = ()  # replaced, never changed, so one may leave during a broadcast
        poller.watch(listener.fileno(), self._accept)

    def fixes(self, fixes: Table) -> None:
        """One or more new FIX rows."""

    def sky(self, sky: Sky) -> None:
        """An epoch has been applied."""

    def status(self, status: Status) -> None:
        """Once a second."""

    def joined(self, client: Client) -> None:
        """It has been sent nothing yet."""

    def receive(self, client: Client, data: bytes) -> None:
        """Unless the protocol has requests, these are ignored."""

    def left(self, client: Client) -> None:
        self.clients = tuple(other for other in self.clients if other is not client)

    def broadcast(self, data: bytes | bytearray) -> None:
        for client in self.clients:
            client.send(data)

    def each_second(self) -> None:
        self._poller.change(self._listener.fileno(), reading=True)
        for client in self.clients:
            client.each_second()

    def close(self) -> None:
        for client in self.clients:
            client.drop()
        self._poller.forget(self._listener.fileno())

    def _accept(self, _mask: int) -> None:
        try:
            connection, _ = self._listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            # The caller is still waiting, so listening on would spin.
            self._poller.change(self._listener.fileno(), reading=False)
            log.warning(
                f"Cannot accept a client of the {self.name} feed: {error.strerror}", code="client_refused"
            )
            return
        if len(self.clients) >= MOST_CLIENTS:
            connection.close()
            log.warning(
                f"Refused a client: the {self.name} feed has {MOST_CLIENTS} already", code="client_refused"
            )
            return
        self.clients += (Client(connection, self, self._poller),)
        self.joined(self.clients[-1])
