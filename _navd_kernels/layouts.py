"""Giving compiled code a table whose layout is not the one that it was compiled for."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


def call_with_layouts(function: Callable[..., Any], examples: Sequence[Any], arguments: Sequence[Any]) -> Any:
    """Call it with copies that are laid out like the examples, and copy back what it writes."""
    passed = [_laid_out(each, example) for each, example in zip(arguments, examples, strict=True)]
    copies = [
        (ours, theirs, ours.tobytes())
        for ours, theirs in zip(passed, arguments, strict=True)
        if ours is not theirs
    ]
    result = function(*passed)
    for ours, theirs, before in copies:
        if ours.tobytes() != before:
            _copy_by_name(theirs, ours)
    return result


def _laid_out(given: Any, example: Any) -> Any:
    if not isinstance(example, np.ndarray | np.void):
        return given
    if given.ndim != example.ndim:
        raise TypeError(f"an array has {given.ndim} dimensions, not {example.ndim}")
    order: Any = "F" if example.flags.fnc else "C"
    if given.dtype == example.dtype and (given.flags[order] or not example.flags.forc):
        return given
    _check_fields(given.dtype, example.dtype, "a table")
    copy = np.zeros(given.shape, example.dtype, order)
    _copy_by_name(copy, given)
    return copy if copy.ndim else copy[()]


def _check_fields(given: np.dtype[Any], wanted: np.dtype[Any], name: str) -> None:
    if given.shape != wanted.shape:
        raise TypeError(f"{name} has the shape {given.shape}, not {wanted.shape}")
    given, wanted = given.base, wanted.base
    if differing := set(given.names or ()) ^ set(wanted.names or ()):
        raise TypeError(f"{name} lacks or adds these fields: {', '.join(sorted(differing))}")
    for field in wanted.names or ():
        _check_fields(given[field], wanted[field], f"the field {field}")
    if not wanted.names and not np.can_cast(given, wanted, "equiv"):
        raise TypeError(f"{name} holds {given}, not {wanted}")


def _copy_by_name(target: Any, source: Any) -> None:
    """numpy would pair the fields by position."""
    for name in target.dtype.names or ():
        if target.dtype[name].base.names:
            _copy_by_name(target[name], source[name])
        else:
            target[name] = source[name]
    if not target.dtype.names:
        target[...] = source
