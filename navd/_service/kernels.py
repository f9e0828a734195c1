"""Getting every kernel ready before the first byte is read, so that none compiles while a fix waits."""

import ctypes
import gc
import logging
import os
import signal

import numpy as np

from _navd_kernels.cache import cache_directory
from _navd_kernels.loading import runs_without_compiling
from navd._engine.warmup import warm_up
from navd._formats.fix_text import json_lines
from navd._model.fixes import FIX
from navd._service.log import log
from navd._service.notify import Notifier

_PR_SET_PDEATHSIG = 1


def load_kernels(notifier: Notifier, rtk: bool) -> None:
    if runs_without_compiling(lambda: call_each_kernel(rtk)):
        return
    notifier.status("Compiling kernels")
    log.info(
        f"Compiling kernels into {cache_directory()}. It can take a minute, once for each version.",
        code="compiling",
    )
    _fill_cache_in_child(rtk)
    call_each_kernel(rtk)


def call_each_kernel(rtk: bool = False) -> None:
    warm_up(rtk)
    json_lines(np.zeros(1, FIX))


def _fill_cache_in_child(rtk: bool) -> None:
    """The compiler keeps its memory, which would double the daemon's for as long as it runs."""
    if child := os.fork():
        os.waitpid(child, 0)
        return
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        logging.disable()  # if numba needs the fallback, the parent will say so
        gc.set_threshold(100_000)  # the compiler leaves much garbage, but collecting it often is slow
        gc.enable()
        call_each_kernel(rtk)
    finally:
        os._exit(0)  # if this failed, the parent will meet the same error and report it
