"""Which way kernels are compiled: as `$NAVD_KERNELS` says, or else linked for as long as that works."""

import contextlib
import logging
import os
import textwrap
from collections.abc import Iterator

import numba

LINKED, PLAIN, CHECKED = _MODES = "linked", "plain", "checked"

_log = logging.getLogger("navd")


def _read_choice() -> str | None:
    choice = os.environ.get("NAVD_KERNELS")
    if choice and choice not in _MODES:
        _log.warning("navd: NAVD_KERNELS=%s is ignored. It can be linked, plain or checked.", choice)
    return choice if choice in _MODES else None


_chosen = _read_choice()
_current = _chosen or LINKED


def current() -> str:
    return _current


@contextlib.contextmanager
def falling_back(error: Exception) -> Iterator[None]:
    """Try the plain way from here on. If that fails too, the fault was the kernel's and not numba's."""
    global _current
    if _chosen:
        raise error
    _current = PLAIN
    try:
        yield
    except BaseException:
        _current = LINKED
        raise
    _log.warning(
        "navd: the fast way to compile kernels does not work with numba %s (%s). navd uses the plain way, "
        "which is slower. To mend it, upgrade navd or install an earlier numba.",
        numba.__version__,
        textwrap.shorten(f"{type(error).__name__}: {error}", 200),
    )
