"""The newest of each message from a daemon, and never one that is out of date."""

import time
from collections.abc import Callable
from os import PathLike

from navd._client import Client
from navd._model.messages import Fix, Sky, Status

FRESH_S = 3.0  # STATUS comes every second
_RETRY_S = 0.25


class Watcher:
    def __init__(self, path: str | PathLike[str], clock: Callable[[], float] = time.monotonic) -> None:
        self.path = path
        self._client = Client(path, reconnect=False)
        self._clock = clock
        self._error: OSError | None = None
        self._newest: dict[type, tuple[float, Fix | Status | Sky]] = {}

    def listen(self, timeout_s: float) -> Fix | Status | Sky | None:
        """Take in one message, if it comes in time."""
        try:
            message = self._client.read(timeout_s)
        except OSError as error:
            self._error = error
            self._newest.clear()
            time.sleep(min(timeout_s, _RETRY_S))
            return None
        self._error = None
        if message is not None:
            self._newest[type(message)] = self._clock(), message
        return message

    def close(self) -> None:
        self._client.close()

    @property
    def fix(self) -> Fix | None:
        # Fixes may be rare, but while the status says that there is a position the last one stands.
        _, fix = self._newest.get(Fix, (0.0, None))
        status = self.status
        return fix if isinstance(fix, Fix) and status and status.status != "waiting" else None

    @property
    def status(self) -> Status | None:
        return status if isinstance(status := self._fresh(Status), Status) else None

    @property
    def sky(self) -> Sky | None:
        return sky if isinstance(sky := self._fresh(Sky), Sky) else None

    @property
    def connected(self) -> bool:
        return self._client.connected

    @property
    def trouble(self) -> str:
        """Why there is no status, and what to do about it."""
        match self._error:
            case None:
                return f"no status has come from {self.path}. If none does, restart the daemon."
            case PermissionError():
                return f"you may not read {self.path}. Join the service's group, then log in again."
            case FileNotFoundError() | ConnectionError():
                return f"no daemon is listening at {self.path}. Start it, or name its socket with --socket."
            case error:
                return f"cannot read {self.path}: {error.strerror or error}. Check the path."

    def _fresh(self, kind: type) -> Fix | Status | Sky | None:
        received_s, message = self._newest.get(kind, (0.0, None))
        return message if self._clock() - received_s <= FRESH_S else None
