"""The standard messages that navd can use, as samples and measurements."""

import functools
import io
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from navd_drivers._devices.measurement_text.values import to_measurements
from navd_drivers._devices.ros_bag import inputs
from navd_drivers._devices.ros_bag.storage import (
    DAMAGE,
    LARGEST_READ_BYTES,
    ZSTD_MAGIC,
    Message,
    unpacked,
)
from navd_drivers._reading.sequencer import LARGEST_VALUE, Sample
from navd_drivers._records.aiding import Measurement

IMU, FIX, COMMAND = "sensor_msgs/Imu", "sensor_msgs/NavSatFix", "geometry_msgs/Twist"
ENCODINGS = ("ros1", "cdr")

_NOT_MEASURED = -1.0  # at the start of an Imu's covariance


_typestore = functools.cache(get_typestore)


def deserialise(message: Message) -> Any:
    """Raises ValueError, with the cause."""
    type_name, data = message.topic.type.replace("/", "/msg/"), message.data
    try:
        if message.topic.encoding == "ros1":
            return _typestore(Stores.ROS1_NOETIC).deserialize_ros1(data, type_name)
        if data.startswith(ZSTD_MAGIC):  # a bag may have each message packed
            data = unpacked(io.BytesIO(data), "zstd").read(LARGEST_READ_BYTES)
        return _typestore(Stores.ROS2_JAZZY).deserialize_cdr(data, type_name)
    except (SerdeError, struct.error, AssertionError, IndexError, EOFError, *DAMAGE):
        raise ValueError(f"it is damaged, or is not the standard {message.topic.type}.") from None


def to_sample(imu: Any, gps_s: float) -> Sample:
    """Raises ValueError, with the cause and the cure."""
    if _NOT_MEASURED in (imu.linear_acceleration_covariance[0], imu.angular_velocity_covariance[0]):
        raise ValueError("it has no acceleration, or no angular velocity. Give the IMU's raw topic.")
    force, rate = ((each.x, each.y, each.z) for each in (imu.linear_acceleration, imu.angular_velocity))
    if not all(abs(value) <= LARGEST_VALUE for value in force + rate):
        raise ValueError("it has a value that is not a number, or is beyond any sensor's range.")
    return Sample(gps_s, force, rate)


def to_measurement(type_name: str, message: Any, gps_s: float) -> Measurement | None:
    """None while a receiver has no fix. Raises ValueError, with the cause and the cure."""
    if not (values := MEASURED[type_name].values(message)):
        return None
    (measurement,) = to_measurements(values)
    measurement.gps_s = gps_s
    return measurement


def _speed_or_velocity(message: Any) -> inputs.Values:
    """A body that never turns does not go sideways. That is a receiver's velocity, which may have no up."""
    twist, _ = inputs.find_twist(message)
    linear, angular = twist.linear, twist.angular
    if not linear.y or angular.x or angular.y or angular.z:
        return inputs.speed(message)
    return inputs.velocity(message) | {"vd_mps": -linear.z or None}


class Measured(NamedTuple):
    what: str
    values: Callable[[Any], inputs.Values]


MEASURED = {
    FIX: Measured("fixes", inputs.position),
    "nav_msgs/Odometry": Measured("odometry", inputs.odometry),
    "geometry_msgs/PoseStamped": Measured("odometry", inputs.pose),
    "geometry_msgs/PoseWithCovarianceStamped": Measured("odometry", inputs.pose),
    COMMAND: Measured("forward speed", inputs.speed),
    "geometry_msgs/TwistStamped": Measured("speed or velocity", _speed_or_velocity),
    "geometry_msgs/TwistWithCovarianceStamped": Measured("speed or velocity", _speed_or_velocity),
    "geometry_msgs/TwistWithCovariance": Measured("forward speed", inputs.speed),
}
