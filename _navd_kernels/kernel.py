"""The one way navd compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from _navd_kernels import mode
from _navd_kernels.plain import plain

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. It cannot allocate. Division by zero gives infinity or NaN."""
    return _compiled(function, cached=True)


def uncached_kernel(function: _Function) -> _Function:
    """For a closure, which numba cannot cache by itself. It is cached within the kernel that calls it."""
    return _compiled(function, cached=False)


def summing_kernel(function: _Function) -> _Function:
    """For one that may add its terms in any order, and so several at a time."""
    return _compiled(function, cached=True, fastmath={"reassoc"})


def _compiled(function: _Function, cached: bool, **options: Any) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    if mode.current() != mode.LINKED:
        return cast(_Function, plain(function, cached, **options))
    try:
        from _navd_kernels.linking import Program

        return cast(_Function, Program(function, cached, **options))
    except Exception as error:
        with mode.falling_back(error):
            return cast(_Function, plain(function, cached, **options))
