"""The standard messages that navd can use, as samples and measurements."""

import functools
import io
import math
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from navd_drivers._devices.measurement_text.values import to_measurements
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

_NO_FIX, _FIX, _SBAS_FIX, _GBAS_FIX = -1, 0, 1, 2
_FIXED_SIGMA_M = 0.05  # drivers call any base's corrections GBAS, but only fixed RTK is this good
_NOT_MEASURED = -1.0  # at the start of an Imu's covariance

_Values = dict[str, object]  # by the keys of navd's text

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


def _fix(fix: Any) -> _Values:
    if fix.status.status == _NO_FIX or math.isnan(fix.latitude + fix.longitude):
        return {}
    is_known = fix.position_covariance_type != fix.COVARIANCE_TYPE_UNKNOWN
    east_m, north_m, up_m = (
        _sigma(variance) if is_known else 0.0 for variance in fix.position_covariance[::4]
    )
    best = "fixed" if 0.0 < max(east_m, north_m) <= _FIXED_SIGMA_M else "differential"
    return {
        "lat_deg": fix.latitude,
        "lon_deg": fix.longitude,
        "height_m": None if math.isnan(fix.altitude) else fix.altitude,
        "sigma_n_m": north_m,
        "sigma_e_m": east_m,
        "sigma_d_m": up_m,
        "solution": {_FIX: "single", _SBAS_FIX: "differential", _GBAS_FIX: best}.get(fix.status.status),
    }


def _odometry(odometry: Any) -> _Values:
    """Some drivers fill in only the twist, and leave the pose with no orientation, or no position."""
    pose, twist = odometry.pose.pose, odometry.twist
    q, is_at_origin = pose.orientation, not (pose.position.x or pose.position.y)
    if not (q.x or q.y or q.z or q.w) or (is_at_origin and twist.twist.linear.x):
        return _speed(twist.twist, twist.covariance[0])
    return _pose(pose)


def _pose(pose: Any) -> _Values:
    position, q = pose.position, pose.orientation
    z_m = position.z if q.x or q.y else None  # wheels report a level plane, whatever the ground does
    return {"x_m": position.x, "y_m": position.y, "z_m": z_m, "qx": q.x, "qy": q.y, "qz": q.z, "qw": q.w}


def _speed(twist: Any, variance: float = 0.0) -> _Values:
    return {"speed_mps": twist.linear.x, "sigma_speed_mps": _sigma(variance)}


def _twist(twist: Any, variance: float = 0.0) -> _Values:
    """A body that never turns does not go sideways. That is a receiver's velocity: east, north and up."""
    linear, angular = twist.linear, twist.angular
    if not linear.y or angular.x or angular.y or angular.z:
        return _speed(twist, variance)
    sigmas = dict.fromkeys(("sigma_vn_mps", "sigma_ve_mps"), _sigma(variance))
    return {"ve_mps": linear.x, "vn_mps": linear.y, "vd_mps": -linear.z or None, **sigmas}


def _sigma(variance: float) -> float:
    """Zero stands for unknown."""
    return math.sqrt(variance) if 0.0 < variance < math.inf else 0.0


class Measured(NamedTuple):
    what: str
    values: Callable[[Any], _Values]


MEASURED = {
    FIX: Measured("fixes", _fix),
    "nav_msgs/Odometry": Measured("odometry", _odometry),
    "geometry_msgs/PoseStamped": Measured("odometry", lambda each: _pose(each.pose)),
    "geometry_msgs/PoseWithCovarianceStamped": Measured("odometry", lambda each: _pose(each.pose.pose)),
    COMMAND: Measured("forward speed", _speed),
    "geometry_msgs/TwistStamped": Measured("speed or velocity", lambda each: _twist(each.twist)),
    "geometry_msgs/TwistWithCovarianceStamped": Measured(
        "speed or velocity", lambda each: _twist(each.twist.twist, each.twist.covariance[0])
    ),
    "geometry_msgs/TwistWithCovariance": Measured(
        "forward speed", lambda each: _speed(each.twist, each.covariance[0])
    ),
}
