"""The drivers of aiding sources, by their configured names."""

from navd_drivers._devices.driver import Driver

AIDS: dict[str, Driver] = {}
