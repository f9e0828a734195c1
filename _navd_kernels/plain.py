"""Compiling a kernel with `njit`, and nothing that numba keeps private."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from _navd_kernels import mode
from _navd_kernels.cache import folder_for, make_folder


def plain(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"error_model": "numpy", "boundscheck": mode.current() == mode.CHECKED}
    if folder := folder_for(function.__module__, mode.current()):
        # With no cache each start is slow, but with numba's own an upgrade would run stale kernels.
        with contextlib.suppress(Exception):
            dispatcher = _cached_in(folder, function, options)
            if Path(dispatcher.stats.cache_path).is_relative_to(folder):
                return dispatcher
    return numba.njit(**options)(function)


def _cached_in(folder: Path, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """numba reads the setting as it decorates, so the caller's own functions are not affected."""
    make_folder(folder)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual
