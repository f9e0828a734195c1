"""Writing captures. The loop only queues what it reads; a thread does all that touches the disk."""

import contextlib
import math
import os
import re
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from navd._formats.capture import SUFFIX, encode_chunk, encode_header
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.messages import Notice
from navd._model.sources import Port
from navd._service.disk import sync_directory
from navd._service.log import log

_WRITE_PERIOD_S = 0.05  # what a killed process can lose
_SYNC_PERIOD_S = 0.5  # and a power cut
_RETRY_S = 10.0
_MOST_QUEUED_BYTES = 2_000_000  # over two minutes of the usual rig
_CLOSE_WAIT_S = 5.0
_FRAMING_BYTES = len(encode_chunk(Port.IMU, 0.0, b""))

# Files are numbered because a vehicle's computer often starts without knowing the date.
_NAME = re.compile(rf"navd-(\d{{6,}})-\d{{8}}T\d{{6}}Z{re.escape(SUFFIX)}")


class _NewFile(NamedTuple):
    memory: Memory
    run: str
    part: int


class CaptureDirectory:
    """A directory of captures under a quota. It deletes only files that it could have named itself."""

    def __init__(self, directory: Path, quota_bytes: int, file_bytes: int) -> None:
        self._directory, self._quota_bytes, self._file_bytes = directory, quota_bytes, file_bytes
        self._file: BinaryIO | None = None

    def begin(self, header: bytes) -> None:
        self.end()
        self._directory.mkdir(parents=True, exist_ok=True)
        names = filter(None, map(_NAME.fullmatch, os.listdir(self._directory)))
        numbered = sorted((int(name[1]), self._directory / name[0]) for name in names)
        self._make_room([path for _, path in numbered], len(header) + self._file_bytes)
        number = numbered[-1][0] + 1 if numbered else 1
        path = self._directory / f"navd-{number:06d}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}{SUFFIX}"
        self._file = path.open("xb")
        try:
            self.write(header)
        except OSError:
            path.unlink()  # or a full disk would collect an empty file at every attempt
            raise
        sync_directory(self._directory)

    def write(self, data: bytes) -> None:
        if self._file:
            self._file.write(data)
            self._file.flush()

    def sync(self) -> None:
        if self._file:
            os.fdatasync(self._file)

    def end(self) -> None:
        file, self._file = self._file, None
        if file:
            with file:
                os.fdatasync(file)

    def _make_room(self, oldest_first: list[Path], needed_bytes: int) -> None:
        for path in reversed(oldest_first):
            with contextlib.suppress(FileNotFoundError):
                needed_bytes += path.stat().st_size
                if needed_bytes > self._quota_bytes:
                    path.unlink()


class Recorder:
    """After a gap, whatever its cause, recording resumes as a new run: the old one can no longer be exact."""

    def __init__(self, directory: Path, config: Config, start: Memory, learned: Callable[[], Memory]) -> None:
        self._directory, self._config = directory, config
        self._start, self._learned = start, learned
        quota_bytes = round(config.record.quota_mb * 1e6)
        # With at least four files, making room never costs more than a quarter of the history.
        self._file_bytes = min(round(config.record.file_mb * 1e6), quota_bytes // 4)
        self._captures = CaptureDirectory(directory, quota_bytes, self._file_bytes)
        self._queue: deque[tuple[Port, float, bytes] | _NewFile] = deque()
        # Each of these has one writer, so there is no lock for the loop to wait on.
        self._queued_bytes = 0
        self._taken_bytes = 0
        self._failures: deque[OSError] = deque(maxlen=1)
        self._writing_run = self._synced_run = ""

        self._run, self._part, self._room_bytes = "", 0, 0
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
        if size > self._room_bytes:
            self._run, self._part = (self._run, self._part + 1) if self._run else (secrets.token_hex(8), 0)
            # An exact replay needs the very memory that the engine was given.
            memory = self._learned() if self._queued_bytes else self._start
            self._queue.append(_NewFile(memory, self._run, self._part))
            self._room_bytes = self._file_bytes
        self._room_bytes -= size
        self._queued_bytes += size
        self._queue.append((port, arrival_s, data))

    def tend(self, now_s: float) -> None:
        if self._failures:
            reason = self._failures.pop().strerror
            self._pause(
                now_s, "recorder_failed", f"{reason}. Check its permissions, free space and quota_mb."
            )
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
        self._run, self._room_bytes, self._resume_at_s = "", 0, now_s + _RETRY_S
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
