"""The table of drivers, and the views of it by role."""

from typing import TypeVar

from navd_drivers._devices.android.driver import ANDROID
from navd_drivers._devices.can.driver import CAN, OBD
from navd_drivers._devices.driver import Aid, Driver, Imu, Receiver
from navd_drivers._devices.imu_text.driver import TEXT
from navd_drivers._devices.measurement_text.driver import MEASUREMENT_TEXT
from navd_drivers._devices.nmea.driver import NMEA
from navd_drivers._devices.novatel.driver import NOVATEL
from navd_drivers._devices.ros_bag.driver import ROS_BAG
from navd_drivers._devices.rtcm.driver import RTCM
from navd_drivers._devices.rtklib.driver import RTKLIB
from navd_drivers._devices.sbf.driver import SBF
from navd_drivers._devices.sbg.driver import SBG
from navd_drivers._devices.trimble.driver import TRIMBLE
from navd_drivers._devices.ublox.driver import UBLOX

# Files are tried in this order. An IMU whose stream may carry a receiver's bytes comes before any receiver.
BUILT_IN = (
    SBG,
    TEXT,
    TRIMBLE,
    UBLOX,
    RTCM,
    ANDROID,
    SBF,
    NOVATEL,
    MEASUREMENT_TEXT,
    NMEA,
    RTKLIB,
    CAN,
    OBD,
    ROS_BAG,
)

_Entry = TypeVar("_Entry")


class _Table(dict[str, _Entry]):
    """By name. Indexing looks among the plug-ins for a name that is missing; `in` and `get` do not."""

    def __missing__(self, name: str) -> _Entry:
        add_plug_ins(name)
        if name not in self:
            raise KeyError(name)
        return self[name]


RECEIVERS, IMUS, AIDS = _Table[Receiver](), _Table[Imu](), _Table[Aid]()
FORMATS = _Table[Driver]()  # those whose files can be recognised, by what `navd inspect` calls them

# What navd calls the files and devices that have no driver here.
_OTHER_NAMES = ("rinex_observations", "rinex_navigation", "imu_text", "capture", "csac", "tunnel")


def add_plug_ins(name: str | None = None) -> bool:
    """That of this name, or all. True if any was new."""
    from navd_drivers._devices.plug_ins import load

    drivers = load(name, taken={*RECEIVERS, *IMUS, *AIDS, *FORMATS, *_OTHER_NAMES})
    for driver in drivers:
        register(driver)
    return bool(drivers)


def register(driver: Driver) -> None:
    if driver.receiver:
        RECEIVERS[driver.name] = driver.receiver
    if driver.imu:
        IMUS[driver.name] = driver.imu
    if driver.aid:
        AIDS[driver.name] = driver.aid
    if driver.frame_start or driver.recognises or driver.recognises_path:
        FORMATS["measurement_text" if driver is MEASUREMENT_TEXT else driver.name] = driver


def is_inside_receiver(imu: str) -> bool:
    """Whether this IMU's messages are part of the stream of the receiver of the same name."""
    return IMUS[imu].name in RECEIVERS


for _driver in BUILT_IN:
    register(_driver)
