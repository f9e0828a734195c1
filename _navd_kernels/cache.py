"""Where compiled kernels are kept, so that they cannot go stale.

numba's own cache watches only the file that defines a function, so it would keep running an old callee
or constant from another file. This one is keyed on everything that file imports from navd, too.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any, Self

_IMPORT = re.compile(r"^from (_?navd[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEEP_UNUSED_S = 30 * 86400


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
def _source(module: str) -> str | None:
    package, *parts = module.split(".")
    path = Path(__import__(package).__path__[0], *parts)
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return file.read_text(encoding="utf-8")
    return None


@functools.cache
def _imports(module: str) -> list[str]:
    names = []
    for parent, members in _IMPORT.findall(_source(module) or ""):
        names += [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
    return [name for name in names if _source(name) is not None]


@functools.cache
def _digest(module: str) -> str:
    """A hash of the source of `module` and of every navd module that it can reach."""
    reached, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += _imports(name)
    text = "".join(_source(name) or "" for name in sorted(reached))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@functools.cache
def _folder(module: str) -> Path:
    """numba does not flush its files, so a power cut can leave one that would stop every later start."""
    folder = cache_directory() / f"{module}-{_digest(module)}"
    for path in folder.glob("*.nb[ci]"):
        with contextlib.suppress(OSError), path.open("rb") as file:
            if os.pread(file.fileno(), 1, max(path.stat().st_size - 1, 0)) != pickle.STOP:
                path.unlink()
    return folder


class Locator:
    """numba's cache-locator protocol: one folder for each version of each module."""

    def __init__(self, function: Any) -> None:
        self._module: str = function.__module__
        self._line: int = function.__code__.co_firstlineno
        self._py_file: str = function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Any, _file: str) -> Self:
        return cls(function)

    def get_source_stamp(self) -> str:
        return _digest(self._module)

    def get_disambiguator(self) -> str:
        return str(self._line)

    def get_cache_path(self) -> str:
        return str(_folder(self._module))

    def ensure_cache_path(self) -> None:
        path = Path(self.get_cache_path())
        if path.is_dir():
            return
        for earlier in path.parent.glob(f"{self._module}-*"):
            if earlier.stat().st_mtime < time.time() - _KEEP_UNUSED_S:
                shutil.rmtree(earlier, ignore_errors=True)
        path.mkdir(parents=True, exist_ok=True)
