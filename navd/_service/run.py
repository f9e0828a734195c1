"""The life of the daemon's process: compile, report ready, loop until told to stop."""

import contextlib
import gc
import os
import signal
import sys
from collections.abc import Callable

from navd._model.config import Config
from navd._service.feeds.listeners import refuse_if_taken
from navd._service.log import log, logging_to
from navd._service.notify import Notifier
from navd._service.ports import named_sockets
from navd._service.preflight import check_feeds, check_ports

# How long the recorder, catching up after a slow disk, may keep the interpreter from the loop.
_LONGEST_TURN_S = 0.0005

_GC_OBJECTS = 700  # between collections: Python's usual, which keeps each one short


def run(config: Config) -> None:
    # Nothing is held yet, and an exception could be lost inside the compiler's callbacks.
    _on_stop_signals(lambda _: os._exit(0))
    # What can be refused at once should not have to wait for numba.
    check_ports(config)
    check_feeds(config)
    for key, path in named_sockets(config).items():
        refuse_if_taken(path, key)

    with logging_to(sys.stderr.fileno()), contextlib.closing(Notifier()) as notifier:
        gc.disable()  # start-up makes many objects and next to no garbage
        from navd._service.daemon import Daemon
        from navd._service.kernels import load_kernels

        load_kernels(config, notifier)
        stop_signals: list[int] = []
        _on_stop_signals(stop_signals.append)
        with Daemon(config, notifier) as daemon:
            # Otherwise a full collection would walk all of numba's objects while a fix waited.
            gc.freeze()
            gc.set_threshold(_GC_OBJECTS)
            gc.enable()
            sys.setswitchinterval(_LONGEST_TURN_S)
            log.info(f"Ready, serving {config.output.socket}", code="ready")
            notifier.ready()
            while not stop_signals:
                daemon.step()
            log.info(f"Stopping on {signal.Signals(stop_signals[0]).name}", code="stopping")
            notifier.stopping()


def _on_stop_signals(action: Callable[[int], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(number, lambda number, _: action(number))
