"""Sensors' messages as the keys of navd's text, and as JSON lines for the daemon's `listen` sockets.

The node and the reader of bags share this file, so it imports only the standard library, of Python 3.10.
"""

import json
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

Values: TypeAlias = dict[str, Any]  # by the keys of navd's text. Empty if the message holds no measurement

_NO_FIX, _GBAS_FIX, _COVARIANCE_UNKNOWN = -1, 2, 0
_SOLUTIONS = {0: "single", 1: "differential", 2: "differential"}  # by NavSatStatus
_FIXED_SIGMA_M = 0.05  # drivers call any base's corrections GBAS, but only fixed RTK is this good


def _sample(imu: Any) -> Values:
    """In the IMU's own axes, which `imu.axes` names."""
    if -1.0 in (imu.linear_acceleration_covariance[0], imu.angular_velocity_covariance[0]):
        return {}
    force, rate = imu.linear_acceleration, imu.angular_velocity
    forces = {"ax_mps2": force.x, "ay_mps2": force.y, "az_mps2": force.z}
    return forces | {"gx_radps": rate.x, "gy_radps": rate.y, "gz_radps": rate.z}


def position(fix: Any) -> Values:
    if fix.status.status == _NO_FIX or not math.isfinite(fix.latitude + fix.longitude):
        return {}
    height_m = None if math.isnan(fix.altitude) else fix.altitude
    values = {"lat_deg": fix.latitude, "lon_deg": fix.longitude, "height_m": height_m}
    if fix.position_covariance_type != _COVARIANCE_UNKNOWN:
        values |= _sigmas(fix.position_covariance[::4], "sigma_e_m", "sigma_n_m", "sigma_d_m")
    level_m = max(values.get("sigma_e_m", math.inf), values.get("sigma_n_m", math.inf))
    is_fixed = fix.status.status == _GBAS_FIX and level_m <= _FIXED_SIGMA_M
    return values | {"solution": "fixed" if is_fixed else _SOLUTIONS.get(fix.status.status)}


def odometry(message: Any) -> Values:
    """Some drivers fill in only the twist, and leave the pose with no orientation, or no position."""
    at, q = message.pose.pose.position, message.pose.pose.orientation
    if not (q.x or q.y or q.z or q.w) or (message.twist.twist.linear.x and not (at.x or at.y)):
        return speed(message)
    return pose(message)


def pose(message: Any) -> Values:
    while not hasattr(message, "position"):
        message = message.pose
    at, q = message.position, message.orientation
    z_m = at.z if q.x or q.y else None  # wheels report a level plane, whatever the ground does
    return {"x_m": at.x, "y_m": at.y, "z_m": z_m, "qx": q.x, "qy": q.y, "qz": q.z, "qw": q.w}


def speed(message: Any) -> Values:
    twist, variances = find_twist(message)
    return {"speed_mps": twist.linear.x} | _sigmas(variances, "sigma_speed_mps")


def velocity(message: Any) -> Values:
    """East, north and up, as receivers' drivers publish it."""
    twist, variances = find_twist(message)
    values = {"ve_mps": twist.linear.x, "vn_mps": twist.linear.y, "vd_mps": -twist.linear.z}
    return values | _sigmas(variances, "sigma_ve_mps", "sigma_vn_mps", "sigma_vd_mps")


def find_twist(message: Any) -> tuple[Any, Any]:
    """The Twist inside any of the types, and its variances if the type has them."""
    variances = ()
    while not hasattr(message, "linear"):
        variances, message = getattr(message, "covariance", ())[::7], message.twist
    return message, variances


def _sigmas(variances: Any, *keys: str) -> Values:
    pairs = zip(keys, variances, strict=False)
    return {key: math.sqrt(variance) for key, variance in pairs if 0.0 < variance < math.inf}


class InputType(NamedTuple):
    package: str
    uses: dict[str, Callable[[Any], Values]]  # the first is the default


_TWIST = InputType("geometry_msgs", {"speed": speed, "velocity": velocity})
TYPES = {
    "Imu": InputType("sensor_msgs", {"sample": _sample}),
    "NavSatFix": InputType("sensor_msgs", {"position": position}),
    "Odometry": InputType("nav_msgs", {"pose": odometry, "speed": speed}),
    **dict.fromkeys(("PoseStamped", "PoseWithCovarianceStamped"), InputType("geometry_msgs", {"pose": pose})),
    **dict.fromkeys(("Twist", "TwistStamped", "TwistWithCovariance", "TwistWithCovarianceStamped"), _TWIST),
}


def measured(message: Any, type_name: str, use: str) -> Values:
    """What is unknown, which ROS gives as NaN, is left out."""
    values = TYPES[type_name].uses[use](message).items()
    return {
        key: value
        for key, value in values
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    }


def json_line(message: Any, type_name: str, use: str) -> bytes:
    """Empty if there is no measurement. The daemon dates a line with no stamp when it arrives."""
    if not (values := measured(message, type_name, use)):
        return b""
    if hasattr(message, "header") and (stamp := message.header.stamp).sec:
        values["unix_s"] = stamp.sec + 1e-9 * stamp.nanosec
    return json.dumps(values, separators=(",", ":")).encode() + b"\n"
