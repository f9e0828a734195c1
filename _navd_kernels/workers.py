"""Filling the cache on several cores."""

import ctypes
import gc
import logging
import os
import signal
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeAlias

WarmUp: TypeAlias = Callable[[], object]  # calls some kernels, and so compiles or loads them

_MOST_WORKERS = 4  # each takes 300 MB, and the largest kernel alone is over a quarter of the work
_PR_SET_PDEATHSIG = 1


def fill_cache(warm_ups: Sequence[WarmUp]) -> None:
    """Begin them in order, in child processes. A compiler keeps its memory, which would double this one's.

    It forks, so no other thread may be running. A failure is left for the caller to meet again, and report.
    """
    queue, end = os.pipe()
    os.write(end, bytes(range(len(warm_ups))))
    os.close(end)
    workers = []
    try:
        for _ in range(min(len(os.sched_getaffinity(0)), _MOST_WORKERS)):
            workers.append(os.fork() or _work(queue, warm_ups))
    except OSError:  # no room for another process
        pass
    os.close(queue)
    for worker in workers:
        os.waitpid(worker, 0)


def _work(queue: int, warm_ups: Sequence[WarmUp]) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        logging.disable()
        gc.set_threshold(100_000)  # the compiler leaves much garbage, but collecting it often is slow
        gc.enable()
        while number := os.read(queue, 1):
            warm_ups[number[0]]()
    finally:
        os._exit(0)
