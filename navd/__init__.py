"""navd, a tightly coupled GNSS/INS navigation daemon. Whatever `__all__` does not name is private."""

from navd._messages import Fix, Notice, Satellite, Sensor, Sky, Status

__all__ = ["Fix", "Notice", "Satellite", "Sensor", "Sky", "Status"]
