"""Where compiled kernels are kept, so that they cannot go stale.

numba's own cache watches only the file that defines a function, so it would keep running an old callee
or constant from another file. This one is keyed on everything that file imports, too.
"""

import contextlib
import fcntl
import functools
import hashlib
import logging
import os
import pickle
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from _navd_kernels.imports import digest

_KEEP_UNUSED_S = 30 * 86400

unsaved: list[OSError] = []
"""Why kernels that this process compiled could not be kept."""


@functools.cache
def cache_directory() -> Path:
    """Where compiled kernels are kept: `$NAVD_CACHE_DIR`, systemd's cache directory or the user's."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = os.environ.get("NAVD_CACHE_DIR") or os.environ.get("CACHE_DIRECTORY") or f"{user_cache}/navd"
    directory = Path(chosen, "kernels")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        # Compiling at every start is slow, but better than not starting.
        return Path(_scratch().name)
    return directory


@functools.cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="navd-kernels-")


@functools.cache
def folder_for(module: str, mode: str) -> Path | None:
    """One for each version of each module, and each way to compile it. None if it has no file to watch."""
    if (sources := digest(module)) is None:
        return None
    key = f"{sources} {mode} {os.environ.get('NUMBA_BOUNDSCHECK')}"  # numba's own key leaves this out
    folder = cache_directory() / f"{module}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    _remove_torn_files(folder)
    return folder


def make_folder(folder: Path) -> None:
    """A new version clears away those that are long out of use."""
    if folder.is_dir():
        return
    for earlier in folder.parent.glob(f"{folder.name.rpartition('-')[0]}-*"):
        with contextlib.suppress(OSError):
            if earlier.stat().st_mtime < time.time() - _KEEP_UNUSED_S:
                shutil.rmtree(earlier)
    folder.mkdir(parents=True, exist_ok=True)


@contextlib.contextmanager
def claiming(name: str) -> Iterator[None]:
    """Wait for any other process that is compiling this kernel, so as to load its result instead."""
    byte = zlib.crc32(name.encode())
    _lock(fcntl.LOCK_EX, byte)
    try:
        yield
    finally:
        _lock(fcntl.LOCK_UN, byte)


def _lock(operation: int, byte: int) -> None:
    with contextlib.suppress(OSError):  # without locks, some work is done twice
        fcntl.lockf(_claims(), operation, 1, byte)


@functools.cache
def _claims() -> int:
    return os.open(cache_directory() / "claims", os.O_WRONLY | os.O_CREAT, 0o666)


@contextlib.contextmanager
def saving() -> Iterator[None]:
    """A kernel that cannot be kept still runs."""
    try:
        yield
    except OSError as error:
        if not unsaved:
            logging.getLogger("navd").warning(
                "navd: cannot write compiled kernels to %s: %s. Each start will compile them again. "
                "Make room, lift any limit on a file's size, or set NAVD_CACHE_DIR to another place.",
                cache_directory(),
                error.strerror,
            )
        unsaved.append(error.with_traceback(None))


def _remove_torn_files(folder: Path) -> None:
    """numba does not flush its files, so a power cut can leave one that would stop every later start."""
    for path in folder.rglob("*.nb[ci]"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            if os.pread(file.fileno(), 1, max(path.stat().st_size - 1, 0)) != pickle.STOP:
                path.unlink()
