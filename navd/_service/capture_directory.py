"""The recorder's files: their names, and which to delete for the quota or for a full disk."""

import contextlib
import errno
import os
import re
import shutil
import time
from pathlib import Path
from typing import BinaryIO

from navd._formats.capture import SUFFIX
from navd._service.disk import sync_directory
from navd._service.log import log

# Left free for the saved state, the journal and other programs: the smaller of these.
_RESERVE_BYTES, _RESERVE_SHARE = 200_000_000, 0.05
# With at least this many files, making room never costs more than a quarter of the history.
_FEWEST_FILES = 4
_SMALLEST_SHARE_BYTES = 100_000

# Files are numbered because a vehicle's computer often starts without knowing the date.
_NAME = re.compile(rf"navd-(\d{{6,}})-\d{{8}}T\d{{6}}Z{re.escape(SUFFIX)}")


class CaptureDirectory:
    """It deletes only files that it could have named itself, oldest first, and never the open one."""

    def __init__(self, directory: Path, quota_bytes: int, file_bytes: int) -> None:
        self._directory, self._quota_bytes = directory, quota_bytes
        self._largest_file_bytes = min(file_bytes, quota_bytes // _FEWEST_FILES)
        self.file_bytes = self._largest_file_bytes  # when to begin another; less on a crowded disk
        self._file: BinaryIO | None = None
        self._older: dict[Path, int] = {}  # sizes, oldest first
        self._older_bytes = 0
        self._traded_bytes = 0

    def begin(self, header: bytes) -> None:
        self.end()
        self._directory.mkdir(parents=True, exist_ok=True)
        names = filter(None, map(_NAME.fullmatch, os.listdir(self._directory)))
        numbered = sorted((int(name[1]), self._directory / name[0]) for name in names)
        self._older = {}
        for _, path in numbered:
            with contextlib.suppress(FileNotFoundError):
                self._older[path] = path.stat().st_size
        self._older_bytes = sum(self._older.values())
        while self._older and self._older_bytes + len(header) + self._largest_file_bytes > self._quota_bytes:
            self._delete_oldest()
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
        if self._file and data:
            self._make_room(self._file.tell(), len(data))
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

    def _make_room(self, written_bytes: int, new_bytes: int) -> None:
        disk = shutil.disk_usage(self._directory)
        spare_bytes = disk.free - min(_RESERVE_BYTES, round(_RESERVE_SHARE * disk.total))
        share_bytes = (self._older_bytes + written_bytes + max(spare_bytes, 0)) // _FEWEST_FILES
        self.file_bytes = min(self._largest_file_bytes, max(share_bytes, _SMALLEST_SHARE_BYTES))
        if spare_bytes + self._older_bytes >= new_bytes:
            self._free(new_bytes - spare_bytes)
        else:
            # Other programs have taken the reserve, and deleting every capture would not bring it back.
            # So old bytes are traded for new ones, and the disk gets no fuller.
            self._traded_bytes += self._free(new_bytes - self._traded_bytes) - new_bytes

    def _free(self, needed_bytes: int) -> int:
        freed_bytes = 0
        while freed_bytes < needed_bytes:
            if freed_bytes + self._older_bytes < needed_bytes:
                raise OSError(errno.ENOSPC, "the disk is nearly full, and has no older capture to delete")
            log.warning(
                f"The disk is nearly full, so the oldest capture in {self._directory} is deleted. "
                "Free some space, or lower record.quota_mb.",
                code="recorder_disk_full",
            )
            freed_bytes += self._delete_oldest()
        return freed_bytes

    def _delete_oldest(self) -> int:
        """The bytes that this frees: none if someone has renamed the file to keep it."""
        size = self._older.pop(path := next(iter(self._older)))
        self._older_bytes -= size
        try:
            path.unlink()
        except FileNotFoundError:
            return 0
        return size
