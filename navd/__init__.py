"""navd, a tightly coupled GNSS/INS navigation daemon. Whatever `__all__` does not name is private."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from navd._client import Client
from navd._library.errors import Error, ReplayWarning
from navd._model.messages import Fix, Health, Notice, Satellite, Sensor, Sky, Status

__version__ = "0.1.0"

__all__ = [
    "Client",
    "Error",
    "Fix",
    "Health",
    "Navigator",
    "Notice",
    "ReplayWarning",
    "Satellite",
    "Sensor",
    "Sky",
    "Status",
    "process",
    "replay",
    "score",
]

if TYPE_CHECKING:
    from navd._library.navigator import Navigator
    from navd._library.replay import process, replay
    from navd._library.score import score
else:
    _MODULES = {"Navigator": "navigator", "process": "replay", "replay": "replay", "score": "score"}

    def __getattr__(name: str) -> object:
        """These need numpy and numba, so they are imported when they are first used."""
        if name not in _MODULES:
            raise AttributeError(f"module 'navd' has no attribute {name!r}")
        return getattr(_import_module(f"navd._library.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
