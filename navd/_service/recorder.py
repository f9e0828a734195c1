"""Writing captures. The loop only queues what it reads; a thread does all that touches the disk."""

import contextlib
import errno
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from navd._formats.capture import encode_chunk, encode_header
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.messages import Notice
from navd._model.sources import Port
from navd._service.capture_directory import CaptureDirectory
from navd._service.log import log
from navd_drivers._writing import why_unwritten

_WRITE_PERIOD_S = 0.05  # what a killed process can lose
_SYNC_PERIOD_S = 0.5  # and a power cut
_RETRY_S = 10.0
_MOST_QUEUED_BYTES = 2_000_000  # over two minutes of the usual rig
_CLOSE_WAIT_S = 5.0
_FRAMING_BYTES = len(encode_chunk(Port.IMU, 0.0, b""))


class _NewFile(NamedTuple):
    memory: Memory
    run: str
    part: int


class Recorder:
    """After a gap, whatever its cause, recording resumes as a new run: the old one can no longer be exact."""

    def __init__(self, directory: Path, config: Config, start: Memory, learned: Callable[[], Memory]) -> None:
        self._directory, self._config = directory, config
        self._start, self._learned = start, learned
        record = config.record
        self._captures = CaptureDirectory(
            directory, round(record.quota_mb * 1e6), round(record.file_mb * 1e6)
        )
        self._queue: deque[tuple[Port, float, bytes] | _NewFile] = deque()
        # Each of these has one writer, so there is no lock for the loop to wait on.
        self._queued_bytes = 0
        self._taken_bytes = 0
        self._failures: deque[OSError] = deque(maxlen=1)
        self._writing_run = self._synced_run = ""

        self._run, self._part, self._part_bytes = "", 0, 0
        self._resume_at_s = -math.inf
        self.problem: Notice | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._write_until_closed, daemon=True)
        self._thread.start()

    def add(self, port: Port, data: bytes, arrival_s: float) -> None:
        """Call this before the engine sees `data`, so that a new file starts from the right memory."""
        size = len(data) + _FRAMING_BYTES
        if self._queued_bytes + size - self._taken_bytes > _MOST_QUEUED_BYTES:
            self._pause(arrival_s, "recorder_slow", "the disk cannot keep up. Use a faster one.")
        if arrival_s < self._resume_at_s:
            return
        if not self._run or self._part_bytes + size > self._captures.file_bytes:
            self._run, self._part = (self._run, self._part + 1) if self._run else (secrets.token_hex(8), 0)
            # An exact replay needs the very memory that the engine was given.
            memory = self._learned() if self._queued_bytes else self._start
            self._queue.append(_NewFile(memory, self._run, self._part))
            self._part_bytes = 0
        self._part_bytes += size
        self._queued_bytes += size
        self._queue.append((port, arrival_s, data))

    def tend(self, now_s: float) -> None:
        if self._failures:
            error = self._failures.pop()
            why = f"{error.strerror}. Check its permissions, free space and quota_mb."
            self._pause(now_s, "recorder_failed", why_unwritten(error) if error.errno == errno.EFBIG else why)
        elif self.problem and self._run and self._synced_run == self._run:
            self.problem = None
            log.info(f"Recording to {self._directory} again", code="recorder_resumed")

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_WAIT_S)
        if self._thread.is_alive() or self._failures:
            log.warning(
                f"The end of the recording did not reach {self._directory}", code="recorder_unfinished"
            )

    def _pause(self, now_s: float, code: str, why: str) -> None:
        self._run, self._resume_at_s = "", now_s + _RETRY_S
        problem = Notice(code, f"Not recording to {self._directory}: {why} Navigation is not affected.")
        if problem != self.problem:
            self.problem = problem
            log.warning(problem.message, code=code)

    # The rest runs on the writer's thread.

    def _write_until_closed(self) -> None:
        sync_due_s, unsynced, closing = 0.0, False, False
        while not closing:
            closing = self._closing.wait(_WRITE_PERIOD_S)
            try:
                unsynced |= self._drain()
                if closing:
                    self._captures.end()
                elif unsynced and time.monotonic() >= sync_due_s:
                    sync_due_s, unsynced = time.monotonic() + _SYNC_PERIOD_S, False
                    self._captures.sync()
                    self._synced_run = self._writing_run
            except OSError as error:
                self._writing_run = ""
                self._failures.append(error)
                with contextlib.suppress(OSError):
                    self._captures.end()  # so whatever is still queued for this run goes nowhere

    def _drain(self) -> bool:
        """Write what is queued now, and say whether there was any."""
        chunks: list[bytes] = []
        for _ in range(count := len(self._queue)):
            item = self._queue.popleft()
            if not isinstance(item, _NewFile):
                chunks.append(encode_chunk(*item))
                self._taken_bytes += len(chunks[-1])
            elif item.part == 0 or item.run == self._writing_run:
                self._captures.write(b"".join(chunks))
                self._captures.begin(encode_header(self._config, *item, started_unix_s=time.time()))
                self._writing_run, chunks = item.run, []
        self._captures.write(b"".join(chunks))
        return count > 0
