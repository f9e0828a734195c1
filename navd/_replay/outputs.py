"""Writes output files so that nothing is lost: no input is overwritten, nor a good output by a failed one."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from navd_drivers._errors import UsageError, UserError

STANDARD_OUTPUT = Path("-")


def refuse_overwriting(outputs: Sequence[Path], inputs: Iterable[Path | None]) -> None:
    existing = [path for path in inputs if path and path.exists()]
    for output in outputs:
        if output.is_file() and any(output.samefile(path) for path in existing):
            raise UsageError(f"{output} is also an input. Write to another file.")
    if len({os.path.realpath(output) for output in outputs}) < len(outputs):
        raise UsageError("two outputs are the same file. Give each a name of its own.")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block succeeds. Pipes are written directly."""
    try:
        yield from _replacing(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise UserError(
                f"cannot write {path}: the disk is full. Make room, or write elsewhere."
            ) from None
        raise


def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd"))):
        with path.open("ab") as file:
            yield file
    else:
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
        try:
            file = draft.open("wb")
        except OSError as error:
            raise UserError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
        try:
            with file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
