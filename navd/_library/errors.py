"""The library's one exception and its one category of warning."""

from collections.abc import Iterator
from contextlib import contextmanager

from navd._model.messages import Notice
from navd._model.warnings import with_code
from navd_drivers._errors import UserError
from navd_drivers._writing import OUT_OF_ROOM


class Error(Exception):
    """An argument, the configuration or an input is wrong. The message names the cause and the cure."""

    __module__ = "navd"


class ReplayWarning(UserWarning):
    """Something in a replayed drive that a person should look into. `code` is for programs."""

    __module__ = "navd"

    def __init__(self, notice: Notice) -> None:
        super().__init__(notice)
        self.code, self.message = notice.code, notice.message

    def __str__(self) -> str:
        return with_code(Notice(self.code, self.message))


def describe(error: UserError | OSError) -> str:
    if not isinstance(error, OSError):
        return str(error)
    if error.errno in OUT_OF_ROOM:
        return f"cannot write {error.filename or 'a file'}: {OUT_OF_ROOM[error.errno]}"
    return f"{error.filename}: {error.strerror}" if error.filename else str(error)


@contextmanager
def as_error() -> Iterator[None]:
    """Whatever a command would print as one message is raised as Error."""
    try:
        yield
    except (UserError, OSError) as error:
        raise Error(describe(error)) from None
