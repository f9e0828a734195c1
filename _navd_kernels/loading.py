"""Loading kernels from the cache without ever compiling one."""

from collections.abc import Callable


class _NotCached(BaseException):
    """Not an Exception, which would be taken for a failure of the compiler."""


def runs_without_compiling(action: Callable[[], object]) -> bool:
    """Run `action`, but stop it at the first kernel that is not in the cache."""
    try:
        from numba.core import event

        class Refusal(event.Listener):  # type: ignore[misc]
            """numba tells a listener of each compilation, but not of a load from the cache."""

            def on_start(self, _event: object) -> None:
                raise _NotCached

            def on_end(self, _event: object) -> None:
                pass

        event.register("numba:compile", refusal := Refusal())
    except Exception:  # this numba cannot tell
        return False
    try:
        action()
    except _NotCached:
        return False
    finally:
        event.unregister("numba:compile", refusal)
    return True
