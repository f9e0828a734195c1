"""Getting every kernel ready before the first byte is read, so that none compiles while a fix waits."""

import gc

import numpy as np
from numba.core import event

from navd._engine.warmup import warm_up
from navd._fix_text import json_lines
from navd._fixes import FIX
from navd._service.journal import log
from navd._service.notify import Notifier
from navd_drivers._jit import cache_directory


class _Announcer(event.Listener):  # type: ignore[misc]
    """numba tells it of each compilation, but not of a load from the cache."""

    def __init__(self, notifier: Notifier) -> None:
        self._notifier = notifier
        self.compiled = False

    def on_start(self, _event: object) -> None:
        if not self.compiled:
            self.compiled = True
            gc.enable()  # unlike loading, compiling leaves a great deal of garbage
            self._notifier.status("Compiling kernels")
            log.info(
                f"Compiling kernels into {cache_directory()}. It can take a minute, once for each version.",
                code="compiling",
            )

    def on_end(self, _event: object) -> None:
        pass


def load_kernels(notifier: Notifier) -> None:
    with event.install_listener("numba:compile", _Announcer(notifier)):
        warm_up()
        json_lines(np.zeros(1, FIX))
