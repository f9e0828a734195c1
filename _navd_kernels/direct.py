"""A way into a kernel for the calls that are made at every IMU sample.

numba works out the types of a kernel's arguments at each call. After the wait for a sample, when the
processor's caches are cold, that takes about as long as the kernel itself. The compiled code checks only the
size of a row, so a few comparisons here see to the rest.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from _navd_kernels.layouts import call_with_layouts

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

_CALL = """
def call({names}):
    global {shared}
    if {fits}:
        return entry({names})
    return slowly(entry, examples, ({names}))
"""


def direct(kernel: _Kernel, *examples: object) -> _Kernel:
    """`kernel`, compiled now for arguments like these. A strided example allows any stride.

    A table or row of another layout is copied field by field, by name, which is slow.
    """
    entry = kernel
    if not numba.config.DISABLE_JIT:
        entry = cast(Any, kernel).compile(tuple(map(numba.typeof, examples))) or kernel
    arrays = {at: each for at, each in enumerate(examples) if isinstance(each, np.ndarray | np.void)}
    scope: dict[str, Any] = {"entry": entry, "examples": examples, "slowly": call_with_layouts}
    for at, example in arrays.items():
        scope |= {f"dtype{at}": example.dtype, f"last{at}": example}
    # Written out, because a loop over the arguments would take longer than numba's own typing.
    source = _CALL.format(
        names="".join(f"a{at}, " for at in range(len(examples))),
        shared=", ".join(["entry", *(f"last{at}" for at in arrays)]),
        fits=" and ".join(_fits(at, example) for at, example in arrays.items()) or True,
    )
    exec(compile(source, f"<direct {kernel.__name__}>", "exec"), scope)
    return cast(_Kernel, scope["call"])


def _fits(at: int, example: Any) -> str:
    """A strided argument is a new view at each call. The others seldom change, so they are checked once."""
    fits = f"a{at}.dtype is dtype{at} and a{at}.ndim == {example.ndim}"
    if not example.ndim or not example.flags.forc:
        return fits
    fits += f" and a{at}.flags.{'f' if example.flags.fnc else 'c'}_contiguous"
    return f"(a{at} is last{at} or {fits} and (last{at} := a{at}) is a{at})"
