"""The IMU drivers, by their configured names."""

from navd_drivers._devices.imu_text.driver import TEXT
from navd_drivers._devices.sbg.driver import SBG
from navd_drivers._devices.ublox_imu.driver import UBLOX_IMU

IMUS = {driver.name: driver for driver in (SBG, TEXT, UBLOX_IMU)}
