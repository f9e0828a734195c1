"""Waiting for file descriptors, and a way to keep slow calls off the loop."""

import contextlib
import os
import select
import threading
from collections import deque
from collections.abc import Callable
from typing import TypeAlias, TypeVar

Handler: TypeAlias = Callable[[int], None]
"""Takes the epoll event mask."""

_Result = TypeVar("_Result")


class Poller:
    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._handlers: dict[int, Handler] = {}
        self._ranks: dict[int, int] = {}
        self._finished: deque[Callable[[], None]] = deque()
        self._wake_up = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._wake_up_lock = threading.Lock()  # a helper thread may outlast the descriptor
        self.watch(self._wake_up, self._collect)

    def watch(self, fd: int, handler: Handler, rank: int = 9) -> None:
        """Call `handler` when `fd` can be read. Of those ready together, the lowest rank goes first."""
        self._epoll.register(fd, select.EPOLLIN)
        self._handlers[fd], self._ranks[fd] = handler, rank

    def change(self, fd: int, *, reading: bool, writing: bool = False) -> None:
        self._epoll.modify(fd, reading * select.EPOLLIN | writing * select.EPOLLOUT)

    def forget(self, fd: int) -> None:
        self._epoll.unregister(fd)
        del self._handlers[fd], self._ranks[fd]

    def poll(self, timeout_s: float) -> None:
        events = self._epoll.poll(timeout_s, 16 + len(self._handlers))
        if len(events) > 1:
            events.sort(key=lambda event: self._ranks[event[0]])
        for fd, mask in events:
            if handler := self._handlers.get(fd):  # an earlier handler may have dropped it
                handler(mask)

    def offload(self, work: Callable[[], _Result], done: Callable[[_Result], None]) -> None:
        """Run `work` on a thread of its own, then `done` on the loop, where any exception is raised too."""

        def run() -> None:
            try:
                result = work()
                self._finished.append(lambda: done(result))
            except Exception as error:
                self._finished.append(_raiser(error))
            with self._wake_up_lock:
                if not self._epoll.closed:
                    os.eventfd_write(self._wake_up, 1)

        threading.Thread(target=run, daemon=True).start()

    def close(self) -> None:
        with self._wake_up_lock:
            self._epoll.close()
            os.close(self._wake_up)

    def _collect(self, _mask: int) -> None:
        with contextlib.suppress(BlockingIOError):
            os.eventfd_read(self._wake_up)
        while self._finished:
            self._finished.popleft()()


def _raiser(error: Exception) -> Callable[[], None]:
    def raise_it() -> None:
        raise error

    return raise_it
