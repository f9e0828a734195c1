"""navd, a tightly coupled GNSS/INS navigation daemon. Whatever `__all__` does not name is private."""

from navd._client import Client
from navd._model.messages import Fix, Health, Notice, Satellite, Sensor, Sky, Status

__all__ = ["Client", "Fix", "Health", "Notice", "Satellite", "Sensor", "Sky", "Status"]
