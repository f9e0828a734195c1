"""pyserial's rfc2217:// port, reading a packet at a time. Its own reader queues each byte by itself."""

import contextlib
import re
from typing import Any

from serial import rfc2217

_LONGEST_COMMAND_BYTES = 1024

# Telnet, RFC 854 and 855. FF begins a command, and is doubled in data.
_TOKEN = re.compile(
    rb"(?P<data>(?:[^\xff]++|\xff\xff)++)"
    rb"|\xff\xfa(?P<subnegotiation>(?:[^\xff]|\xff\xff)*+)\xff\xf0"
    rb"|\xff(?P<verb>[\xfb-\xfe])(?P<option>.)"
    rb"|\xff[^\xfa-\xff]",
    re.DOTALL,
)


class Rfc2217Port(rfc2217.Serial):
    """`read` counts packets where pyserial counts bytes, so it may return more than was asked for."""

    def _telnet_read_loop(self: Any) -> None:
        pending = b""
        with contextlib.suppress(OSError):
            while self.is_open and len(pending) < _LONGEST_COMMAND_BYTES:
                try:
                    if not (packet := self._socket.recv(8192)):
                        break
                except TimeoutError:
                    continue
                pending, at = pending + packet, 0
                while token := _TOKEN.match(pending, at):
                    at = token.end()
                    if data := token["data"]:
                        self._read_buffer.put(data.replace(b"\xff\xff", b"\xff"))
                    elif settings := token["subnegotiation"]:
                        self._telnet_process_subnegotiation(settings.replace(b"\xff\xff", b"\xff"))
                    elif token["verb"]:
                        self._telnet_negotiate_option(token["verb"], token["option"])
                pending = pending[at:]
        self._read_buffer.put(None)  # which tells `read` that the connection is lost
