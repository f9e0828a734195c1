"""Writes outputs so that nothing is lost: no recording is replaced, nor a good output by a failed one."""

import gzip
import io
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from navd._model.messages import Notice
from navd._replay.formats import GUARDED_SUFFIXES
from navd._replay.recordings import may_be_recording
from navd_drivers._devices.ros_bag.names import files_of
from navd_drivers._errors import UsageError
from navd_drivers._writing import Outlet, writing

STANDARD_OUTPUT = Path("-")

_GZIP = ".gz"
_NONCOMMITTAL_SUFFIXES = (".txt", ".text", ".dat", ".log", ".out", ".tmp", ".new", ".part")


def refuse_overwriting(outputs: Sequence[Path], inputs: Iterable[Path | None], force: bool = False) -> None:
    existing = [file for path in inputs if path for file in files_of(path)]
    for output in outputs:
        if output.is_file() and any(output.samefile(path) for path in existing):
            raise UsageError(f"{output} is also an input. Write to another file.")
        if not output.is_file() or _is_stream(output):
            continue
        if format_suffix(output) in GUARDED_SUFFIXES:
            if output.stat().st_size and not force:
                raise UsageError(
                    f"{output} exists, and may be another program's, so it is kept. "
                    "Give --force to replace it, or write to another file."
                )
        elif may_be_recording(output):
            raise UsageError(
                f"{output} may be a recording, and is not an output of navd's, so it is kept. "
                "Write to another file, or delete that one first."
            )
    if len({os.path.realpath(output) for output in outputs}) < len(outputs):
        raise UsageError("two outputs are the same file. Give each a name of its own.")


def format_suffix(path: Path) -> str:
    """The extension that names the content, whether or not that is compressed."""
    return Path(path.name.lower().removesuffix(_GZIP)).suffix


def misleading_names(paths: Iterable[Path], suffixes: Sequence[str], content: str) -> list[Notice]:
    """A warning for each name that promises a format other than those that a command can write."""
    cure = f"End the name in {' or '.join(suffixes)}, with {_GZIP} after it to compress."
    return [
        Notice("output_misnamed", f"{path} holds {content}, since navd does not write {suffix} here. {cure}")
        for path in paths
        if (suffix := format_suffix(path))[1:2].isalpha()
        and suffix not in (*suffixes, *_NONCOMMITTAL_SUFFIXES)
    ]


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block succeeds. Pipes are written directly."""
    with _replacing(path) as file:
        if path.name.lower().endswith(_GZIP):
            # With no name or time in it, the same fixes give the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
                yield cast(BinaryIO, packed)
        else:
            yield file


def _is_stream(path: Path) -> bool:
    """It is added to, and never replaced."""
    is_special = not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd"))
    return path == STANDARD_OUTPUT or (path.exists() and is_special)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif _is_stream(path):
        with io.BufferedWriter(Outlet(path, "ab", path)) as file:
            yield file
    else:
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
        file = io.BufferedWriter(Outlet(draft, "wb", path))
        try:
            with file:
                yield file
            with writing(path):
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
