"""The log: a line for each event, rate-limited, and written by a thread so as not to hold up the loop."""

import contextlib
import math
import os
import queue
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

import structlog
from structlog.typing import EventDict, FilteringBoundLogger

log: FilteringBoundLogger = structlog.get_logger()
"""Write `log.warning("What happened, and the cure", code="for_programs")`. Each code has its own limit."""

BURST = 10

_REFILL_S = 30.0
_QUEUED_LINES = 256
_CLOSE_WAIT_S = 2.0
_SYSLOG_PRIORITIES = {"error": 3, "warning": 4, "info": 6}


class Allowance:
    """Permits `burst` lines at once, and then one every half minute."""

    def __init__(self, burst: int) -> None:
        self._burst = burst
        self._lines, self._at_s = float(burst), -math.inf

    def take(self, now_s: float) -> bool:
        self._lines, self._at_s = min(self._burst, self._lines + (now_s - self._at_s) / _REFILL_S), now_s
        if self._lines < 1:
            return False
        self._lines -= 1
        return True


class RateLimit:
    """A structlog processor. The next line that passes says how many like it did not."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._allowances: defaultdict[str, Allowance] = defaultdict(lambda: Allowance(BURST))
        self._suppressed: Counter[str] = Counter()

    def __call__(self, _logger: object, _level: str, event: EventDict) -> EventDict:
        code = event.get("code", "")
        if not self._allowances[code].take(self._clock()):
            self._suppressed[code] += 1
            raise structlog.DropEvent
        if count := self._suppressed.pop(code, 0):
            event["suppressed"] = count
        return event


class _Writer:
    """structlog's output. When nobody reads the log, lines are lost rather than waited for."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._lines: queue.Queue[str | None] = queue.Queue(_QUEUED_LINES)
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def info(self, line: str) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(line)

    warning = error = info

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put(None, timeout=_CLOSE_WAIT_S)
            self._thread.join(_CLOSE_WAIT_S)

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(self._fd, f"{line}\n".encode(errors="backslashreplace"))


@contextlib.contextmanager
def logging_to(fd: int) -> Iterator[None]:
    writer = _Writer(fd)
    render = _for_journal if _is_journal(fd) else _for_people
    structlog.configure(processors=[RateLimit(), render], logger_factory=lambda: writer)
    try:
        yield
    finally:
        writer.close()
        structlog.reset_defaults()


def _is_journal(fd: int) -> bool:
    with contextlib.suppress(OSError):
        stream = os.fstat(fd)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


def _for_journal(_logger: object, level: str, event: EventDict) -> str:
    return f"<{_SYSLOG_PRIORITIES[level]}>{_text(event)}"  # the journal adds the time itself


def _for_people(_logger: object, level: str, event: EventDict) -> str:
    return f"{time.strftime('%Y-%m-%d %H:%M:%S')} {level:<7} {_text(event)}"


def _text(event: EventDict) -> str:
    message = event.pop("event")
    details = " ".join(f"{key}={value}" for key, value in event.items())
    return " ".join(f"{message} [{details}]".removesuffix(" []").splitlines())
