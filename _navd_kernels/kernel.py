"""The one way navd compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from _navd_kernels import mode
from _navd_kernels.plain import plain

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. It cannot allocate. Division by zero gives infinity or NaN."""
    return _compiled(function)


def summing_kernel(function: _Function) -> _Function:
    """For one that may add its terms in any order, and so several at a time."""
    return _compiled(function, fastmath={"reassoc"})


def _compiled(function: _Function, **options: Any) -> _Function:
    if numba.config.DISABLE_JIT:
        return function
    if mode.current() != mode.LINKED:
        return cast(_Function, plain(function, **options))
    try:
        from _navd_kernels.linking import Program

        return cast(_Function, Program(function, **options))
    except Exception as error:
        with mode.falling_back(error):
            return cast(_Function, plain(function, **options))
