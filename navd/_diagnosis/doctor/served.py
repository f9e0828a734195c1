"""Sockets and CAN buses, read live as the daemon reads them."""

import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from navd._model.config import Config
from navd._model.sources import Port, Source, without_polling
from navd._service.can_bus import BusLine
from navd._service.inlet import Inlet
from navd._service.log import logging_to
from navd._service.poller import Poller


class Served:
    def __init__(self, config: Config, stack: contextlib.ExitStack) -> None:
        """Nothing is ever sent on a bus, whatever `poll` says."""
        aiding = {name: without_polling(keys) for name, keys in config.aiding.items()}
        self._config, self._stack = replace(config, aiding=aiding), stack
        self._poller = stack.enter_context(contextlib.closing(Poller()))
        self._taken: list[tuple[Port, bytes, float]] = []
        self.buses: dict[Port, BusLine] = {}
        self.is_empty = True

    def open(self, source: Source) -> None:
        """Raises UserError, as for a socket that a running daemon has. That socket is left as it is."""
        if self.is_empty:
            self._stack.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
            self._stack.enter_context(logging_to(nowhere))  # the findings say what the log would
        wiring = self._poller, time.monotonic, self._take
        if bus := source.bus(self._config):
            line = BusLine(source, bus, self._config, *wiring, lambda _port, _is_open: None)
            self.buses[source.port] = self._stack.enter_context(contextlib.closing(line))
            line.start()
        elif path := source.listen(self._config):
            self._stack.enter_context(contextlib.closing(Inlet(source, Path(path), *wiring)))
        self.is_empty = False

    def wait(self, seconds: float, on_data: Callable[[Port, bytes, float], None]) -> None:
        self._poller.poll(seconds)
        taken, self._taken = self._taken, []
        for each in taken:
            on_data(*each)

    def _take(self, port: Port, data: bytes, arrival_s: float) -> None:
        self._taken.append((port, data, arrival_s))
