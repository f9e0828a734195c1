"""What a person should be told: once in the log, and in every STATUS for as long as it matters."""

import math

from navd._model.messages import Notice

_EVENT_S = 60.0


def with_code(notice: Notice) -> str:
    return f"{notice.message} [code={notice.code}]"


class Warnings:
    def __init__(self) -> None:
        self.now_s = 0.0  # on any clock that runs forward
        self._active: dict[str, tuple[Notice, float]] = {}  # by code, with its expiry
        self._unread: dict[str, Notice] = {}

    def event(self, code: str, message: str, source: str = "") -> None:
        """`source` tells apart the aiding sources that share a code."""
        self._post(code + source, Notice(code, message), self.now_s + _EVENT_S)

    def condition(self, code: str, message: str | None, source: str = "") -> None:
        """It holds until it is posted again with no message."""
        if not message:
            self._active.pop(code + source, None)
        else:
            self._post(code + source, Notice(code, message), math.inf)

    def reword(self, code: str, message: str) -> None:
        """For whoever knows the cause better than the one who posts that code."""
        if code in self._active:
            self._active[code] = Notice(code, message), self._active[code][1]
        if code in self._unread:
            self._unread[code] = Notice(code, message)

    def active(self) -> tuple[Notice, ...]:
        return tuple(notice for notice, until_s in self._active.values() if until_s > self.now_s)

    def take_unread(self) -> list[Notice]:
        unread, self._unread = list(self._unread.values()), {}
        return unread

    def _post(self, key: str, notice: Notice, until_s: float) -> None:
        if key not in self._active or self._active[key][1] <= self.now_s:
            self._unread[key] = notice
        self._active[key] = notice, until_s
