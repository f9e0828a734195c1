"""The IMU drivers, by their configured names."""

from navd_drivers._sbg.driver import SBG

IMUS = {driver.name: driver for driver in (SBG,)}
