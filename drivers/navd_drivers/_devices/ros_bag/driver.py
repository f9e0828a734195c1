"""What navd knows about ROS bags. Each role reads one topic."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from navd_drivers._devices.driver import Aid, Context, Driver, Imu, Receiver

if TYPE_CHECKING:
    from navd_drivers._reading.text import ReadLog
    from navd_drivers._records import Record


def _recognises(path: Path) -> bool:
    from navd_drivers._devices.ros_bag.extra import require_rosbags
    from navd_drivers._devices.ros_bag.names import is_bag

    if found := is_bag(path):
        require_rosbags(path)
    return found


def _fixes(path: Path, log: "ReadLog", _context: Context) -> Iterator["Record"]:
    from navd_drivers._devices.ros_bag.reader import read_measurements
    from navd_drivers._devices.ros_bag.topics import AS_RECEIVER

    return read_measurements(path, AS_RECEIVER, log)


def _samples(path: Path, log: "ReadLog", _context: Context) -> Iterator["Record"]:
    from navd_drivers._devices.ros_bag.reader import read_samples

    return read_samples(path, log)


def _aiding(path: Path, log: "ReadLog", _context: Context) -> Iterator["Record"]:
    from navd_drivers._devices.ros_bag.reader import read_measurements
    from navd_drivers._devices.ros_bag.topics import AS_AID

    return read_measurements(path, AS_AID, log)


ROS_BAG = Driver(
    name="ros_bag",
    protocol="a ROS bag",
    stream="a ROS bag",
    recognises_path=_recognises,
    live=False,
    receiver=Receiver(read=_fixes, gives=("fixes",), device="NavSatFix messages"),
    imu=Imu(
        read=_samples,
        device="Imu messages",
        is_dated_by_logger=True,
        no_wheel_speed_cure="Give the wheels' topic with --aid instead.",
    ),
    aid=Aid(read=_aiding, gives=("fixes", "speed", "odometry"), device="a ROS topic"),
)
