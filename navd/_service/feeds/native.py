"""navd's own feed: one JSON object a line."""

import socket

import msgspec

from _navd_kernels.tables import Table
from navd._formats.fix_text import JSON, Writer
from navd._model.messages import Sky, Status
from navd._service.feeds.server import Feed
from navd._service.poller import Poller

_ENCODER = msgspec.json.Encoder(enc_hook=lambda scalar: scalar.item())  # the hook takes numpy's scalars


def json_line(message: object) -> bytes:
    """NaN and the infinities become null."""
    return _ENCODER.encode(message) + b"\n"


class NativeFeed(Feed):
    name = "JSON"

    def __init__(self, listener: socket.socket, poller: Poller, detail: str = "basic") -> None:
        super().__init__(listener, poller)
        self._writer = Writer(JSON, detail)

    def fixes(self, fixes: Table) -> None:
        if self.clients:
            self.broadcast(self._writer.lines(fixes))

    def sky(self, sky: Sky) -> None:
        self.broadcast(json_line(sky))

    def status(self, status: Status) -> None:
        self.broadcast(json_line(status))
