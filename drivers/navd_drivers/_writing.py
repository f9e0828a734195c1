"""Files whose failed writes name the file, the cause and the cure."""

import errno
import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from navd_drivers._errors import UserError

OUT_OF_ROOM = {
    errno.ENOSPC: "the disk is full. Make room, or write elsewhere.",
    errno.EDQUOT: "this user's disk quota is used up. Make room, or write elsewhere.",
    errno.EFBIG: "the file is too large for its file system (4 GB on FAT) or for `ulimit -f`. "
    "Raise the limit, or write elsewhere.",
}


def why_unwritten(error: OSError) -> str:
    return OUT_OF_ROOM.get(error.errno or 0) or f"{error.strerror or error}. Choose another place."


@contextmanager
def writing(what: Path | str) -> Iterator[None]:
    """For a block that touches nothing else, since any failure in it is laid to `what`."""
    try:
        yield
    except BrokenPipeError:
        raise  # the reader has had enough, which is no fault
    except OSError as error:
        raise UserError(f"cannot write {what}: {why_unwritten(error)}") from None


class Outlet(io.FileIO):
    """It goes under a buffer. The system's error names no file, and several may be open at once."""

    def __init__(self, file: Path | int, mode: str, what: Path | str, closefd: bool = True) -> None:
        self._what, self._failed = what, False
        with writing(what):
            super().__init__(file if isinstance(file, int) else os.fspath(file), mode, closefd)

    def write(self, data: Any) -> int:
        if self._failed:  # the buffer tries again as it closes, and would hide the first error
            return len(data)
        try:
            return super().write(data)
        except OSError:
            self._failed = True
            with writing(self._what):
                raise

    def close(self) -> None:
        with writing(self._what):  # a network's disk may report only now
            super().close()


def temporary_file() -> io.BufferedRandom:
    with writing("a temporary file (TMPDIR sets their folder)"):
        what = f"a temporary file in {tempfile.gettempdir()} (TMPDIR sets that folder)"
        with tempfile.TemporaryFile() as file:
            return io.BufferedRandom(Outlet(os.dup(file.fileno()), "r+b", what))
