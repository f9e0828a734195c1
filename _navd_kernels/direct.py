"""A way into a kernel for the calls that are made at every IMU sample.

numba works out the types of a kernel's arguments at each call. After the wait for a sample, when the
processor's caches are cold, that takes about as long as the kernel itself.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


def direct(kernel: _Kernel, *examples: object) -> _Kernel:
    """`kernel`, compiled now for arguments like these. Nothing checks that later ones have the same types."""
    if numba.config.DISABLE_JIT:
        return kernel
    return cast(_Kernel, cast(Any, kernel).compile(tuple(map(numba.typeof, examples))))
