"""navd's feed as ROS messages, by REP 103 and REP 105. A message is a nested dict with ROS's field names.

The node and replay's bags share this file and ros_geometry.py, each under its own package's name. So the one
imports the other as a neighbour, and neither needs more than the standard library of Python 3.10.

navd's frames are north-east-down and forward-right-down. Here they are east-north-up (`enu`, at the vehicle)
and forward-left-up (`base`). `map` is the `enu` of one place, so the two turn apart by 0.009° a kilometre.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from .ros_geometry import (
    ZERO,
    Matrix,
    Pose,
    TangentPlane,
    Vector,
    add,
    apply,
    between,
    from_angles,
    normal_gravity_mps2,
    product,
    rotated,
    transposed,
    variances,
)

Message: TypeAlias = dict[str, Any]
Keys: TypeAlias = Mapping[str, Any]  # a FIX or a STATUS of the feed. An unknown number is None or NaN

FIX, ODOM, ODOM_MAP, IMU = "/navd/fix", "/navd/odom", "/navd/odom_map", "/navd/imu"
TF, DIAGNOSTICS = "/tf", "/diagnostics"
TYPES = {
    FIX: "sensor_msgs/msg/NavSatFix",
    ODOM: "nav_msgs/msg/Odometry",
    ODOM_MAP: "nav_msgs/msg/Odometry",
    IMU: "sensor_msgs/msg/Imu",
    TF: "tf2_msgs/msg/TFMessage",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
}
OK, WARN, ERROR = range(3)  # DiagnosticStatus's levels

_NO_FIX = -1
_FIX_STATUSES = {"single": 0, "differential": 1, "float": 2, "fixed": 2}  # as ROS's NMEA driver has them
_COVARIANCE_KNOWN = 3
_ABSENT = (-1.0, *[0.0] * 8)  # the covariance of a part of an Imu that holds nothing

# The σ of what the feed does not know. In an Odometry, zero would mean that it is exact.
_ANY_YAW_RAD, _ANY_TILT_RAD, _ANY_SPEED_MPS, _ANY_RATE_RADPS = math.pi / math.sqrt(3.0), 0.1, 30.0, 1.0
_MEMS_RATE_RADPS, _MEMS_FORCE_MPS2 = 0.01, 0.1  # a cheap IMU's noise, to start from
_LAST_DIGIT = 1e-3  # of the feed's rates and accelerations
_SMOOTHING_S, _AVERAGING_S = 0.03, 1.0  # of those, and of their noise


class Frames(NamedTuple):
    map: str = "map"
    odom: str = "odom"
    base_link: str = "base_link"


class Converter:
    """Turns fixes into messages. Give it them in order, with full detail and the vehicle's attitude."""

    def __init__(self, origin: Sequence[float] | None = None, frames: Frames | None = None) -> None:
        """`origin` is the map's latitude and longitude in degrees, and height. None takes the first fix's."""
        self._frames = frames or Frames()
        self._map = TangentPlane(*origin) if origin else None
        self._odom = _Odom()
        self._tilt_rad = (0.0, 0.0)
        self._rate_noise = _Noise(_MEMS_RATE_RADPS, math.radians(_LAST_DIGIT))
        self._force_noise = _Noise(_MEMS_FORCE_MPS2, _LAST_DIGIT)

    @property
    def origin(self) -> Vector | None:
        return self._map.origin if self._map else None

    def note_break(self) -> None:
        """The next fix may be a new daemon's, whose pose starts from zero. `odom` goes on unmoved."""
        self._odom.is_broken = True

    def messages(self, fix: Keys) -> dict[str, Message]:
        """By topic. ODOM_MAP and its transform need a heading, and all but FIX need an IMU."""
        frames, time = self._frames, stamp(fix["unix_s"])
        if _knows(fix, "roll_deg"):  # a vehicle that moves with no heading keeps the tilt that it had
            self._tilt_rad = math.radians(fix["roll_deg"]), -math.radians(fix["pitch_deg"])
        enu_from_base = from_angles(*self._tilt_rad, _yaw_rad(fix)) if _knows(fix, "yaw_deg") else None
        in_odom, *covariances = self._odom.follow(fix, self._tilt_rad)
        twist = self._twist(fix, enu_from_base)
        transforms = [_transform(time, frames.odom, frames.base_link, in_odom)]
        messages = {ODOM: _odometry(time, frames.odom, frames.base_link, in_odom, covariances, twist)}
        if enu_from_base:
            position_m, map_from_enu = self._plane(fix).locate(*_place(fix))
            in_map = Pose(position_m, product(map_from_enu, enu_from_base))
            in_enu = _position_covariance(fix), _attitude_covariance(fix, enu_from_base)
            covariances = [rotated(map_from_enu, each) for each in in_enu]
            messages[ODOM_MAP] = _odometry(time, frames.map, frames.base_link, in_map, covariances, twist)
            transforms.insert(0, _transform(time, frames.map, frames.odom, between(in_map, in_odom)))
        messages[TF] = {"transforms": transforms}
        if not self._odom.has_yaw:  # so its twist would point anywhere
            del messages[ODOM], messages[TF]
        if _knows(fix, "yaw_rate_degps"):
            messages[IMU] = self._imu(fix, time, enu_from_base)
        return messages | self.position_messages(fix)

    def position_messages(self, fix: Keys) -> dict[str, Message]:
        """All that may be said of a fix whose attitude is not the vehicle's."""
        self._plane(fix)
        return {FIX: nav_sat_fix(fix, self._frames.base_link)}

    def _plane(self, fix: Keys) -> TangentPlane:
        self._map = self._map or TangentPlane(*_place(fix))
        return self._map

    def _twist(self, fix: Keys, enu_from_base: Matrix | None) -> Message:
        (velocity_mps, covariance), rate_radps = (
            _velocity(fix, enu_from_base, self._odom.is_backing),
            _rate_radps(fix),
        )
        rate_covariance = variances(_ANY_RATE_RADPS, _ANY_RATE_RADPS, _ANY_RATE_RADPS)
        if _knows(fix, "yaw_rate_degps"):
            rate_covariance = self._rate_noise.follow(fix["unix_s"], rate_radps).covariance()
        return {
            "twist": {"linear": _xyz(velocity_mps), "angular": _xyz(rate_radps)},
            "covariance": _six_by_six(covariance, rate_covariance),
        }

    def _imu(self, fix: Keys, time: Message, enu_from_base: Matrix | None) -> Message:
        """Its orientation is against east, north and up where the vehicle is."""
        force_mps2, force_covariance = ZERO, list(_ABSENT)
        if _knows(fix, "af_mps2"):
            up = from_angles(*self._tilt_rad, 0.0)[2]
            gravity_mps2 = normal_gravity_mps2(fix["lat_deg"], fix["height_m"])
            force_mps2 = add((fix["af_mps2"], -fix["ar_mps2"], -fix["ad_mps2"]), up, gravity_mps2)
            force_covariance = _flat(self._force_noise.follow(fix["unix_s"], force_mps2).covariance())
        return {
            "header": {"stamp": time, "frame_id": self._frames.base_link},
            "orientation": _quaternion(enu_from_base or from_angles(*ZERO)),
            "orientation_covariance": (
                _flat(_attitude_covariance(fix, enu_from_base)) if enu_from_base else list(_ABSENT)
            ),
            "angular_velocity": _xyz(_rate_radps(fix)),
            "angular_velocity_covariance": _flat(self._rate_noise.covariance()),
            "linear_acceleration": _xyz(force_mps2),
            "linear_acceleration_covariance": force_covariance,
        }


def nav_sat_fix(fix: Keys, frame_id: str) -> Message:
    """It needs no attitude. A dead-reckoned position is given, but as no satellite fix."""
    status = _NO_FIX if fix["status"] == "coasting" else _FIX_STATUSES.get(fix["solution"], 0)
    return {
        "header": {"stamp": stamp(fix["unix_s"]), "frame_id": frame_id},
        "status": {"status": status, "service": 0},  # a fix does not say which systems it used
        "latitude": fix["lat_deg"],
        "longitude": fix["lon_deg"],
        "altitude": fix["height_m"],
        "position_covariance": _flat(_position_covariance(fix)),
        "position_covariance_type": _COVARIANCE_KNOWN,
    }


def stamp(unix_s: float) -> Message:
    """To the microsecond, which is all that a float holds of a date."""
    seconds, microseconds = divmod(round(unix_s * 1e6), 1_000_000)
    return {"sec": seconds, "nanosec": 1000 * microseconds}


def diagnostics(unix_s: float, status: Keys | None, others: Sequence[Message] = ()) -> Message:
    """A DiagnosticArray: an entry for the solution, one for each port in use, and the `others`."""
    entries = [*_status_entries(status), *others] if status else list(others)
    return {"header": {"stamp": stamp(unix_s), "frame_id": ""}, "status": entries}


def diagnostic(name: str, level: int, message: str, values: Keys) -> Message:
    """A DiagnosticStatus. Its level is an int here, and one byte in rclpy."""
    pairs = [{"key": key, "value": str(value)} for key, value in values.items() if value is not None]
    return {
        "level": level,
        "name": f"navd: {name}",
        "message": message,
        "hardware_id": "navd",
        "values": pairs,
    }


def _status_entries(status: Keys) -> Iterator[Message]:
    state, warnings = status["status"], status["warnings"]
    level = ERROR if state == "waiting" else WARN if warnings or state != "fused" else OK
    summary = [state, status.get("waiting_for"), *(each["code"] for each in warnings)]
    values = {key: value for key, value in status.items() if isinstance(value, str | int | float)}
    values.pop("class", None)
    values |= {f"health.{each['source']}": each["verdict"] for each in status["health"]}
    values |= {f"warning.{number}": each["message"] for number, each in enumerate(warnings, 1)}
    yield diagnostic("solution", level, "; ".join(filter(None, summary)), values)
    ports = {name: status[name] for name in ("gnss", "imu", "clock", "corrections")} | status["aiding"]
    for name, port in ports.items():
        if port["state"] != "unused":
            fault = ERROR if name in ("gnss", "imu") else WARN
            yield diagnostic(name, OK if port["state"] == "ok" else fault, port["state"], port)


class _Noise:
    """The feed gives no σ for rates and accelerations, so it is measured, with the vibration that is in them.

    White noise behind a first-order filter changes between samples with a variance of 2σ² (1 − e^(−dt/τ)).
    """

    def __init__(self, first_sigma: float, least_sigma: float) -> None:
        self._variances, self._least = [first_sigma**2] * 3, least_sigma**2
        self._unix_s, self._value = math.inf, ZERO

    def follow(self, unix_s: float, value: Vector) -> "_Noise":
        if (dt_s := unix_s - self._unix_s) > 0.0:
            weight, gain = -math.expm1(-dt_s / _AVERAGING_S), -0.5 / math.expm1(-dt_s / _SMOOTHING_S)
            for axis, change in enumerate(add(value, self._value, -1.0)):
                self._variances[axis] += weight * (gain * change**2 - self._variances[axis])
        self._unix_s, self._value = unix_s, value
        return self

    def covariance(self) -> Matrix:
        x, y, z = (each + self._least for each in self._variances)
        return (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)


class _Odom:
    """The feed's continuous pose, carried across breaks in the feed, and how far it may have drifted.

    In yaw, the drift is the heading's own error and the corrections that the pose has left out. In position,
    it is the velocity's error summed over time, as if it never changed sign. That is an upper estimate.
    """

    def __init__(self) -> None:
        self.is_broken = self.has_yaw = self.is_backing = False
        self._unix_s: float | None = None
        self._position_m, self._yaw_rad = ZERO, 0.0
        self._feed_origin_m, self._feed_yaw_rad = ZERO, 0.0  # the daemon's frame in this one
        self._first_east_rad: float | None = None  # the yaw that east had in this frame
        self._turned_rad = self._level_drift_m = self._height_drift_m = 0.0

    def follow(self, fix: Keys, tilt_rad: tuple[float, float]) -> tuple[Pose, Matrix, Matrix]:
        """The pose, and the covariances of its position and its attitude."""
        in_feed_m = fix["odom_x_m"], fix["odom_y_m"], fix["odom_z_m"]
        yaw_rad = _radians(fix, "odom_yaw_deg", math.nan)
        is_rejoining = self.is_broken and self._unix_s is not None
        if is_rejoining:
            self._feed_yaw_rad = self._yaw_rad - (0.0 if math.isnan(yaw_rad) else yaw_rad)
        from_feed_m = apply(from_angles(0.0, 0.0, self._feed_yaw_rad), in_feed_m)
        if is_rejoining:
            self._feed_origin_m = add(self._position_m, from_feed_m, -1.0)
        was_m, self._position_m = self._position_m, add(self._feed_origin_m, from_feed_m)
        x_m, y_m, _ = add(self._position_m, was_m, -1.0)
        self.is_backing = x_m * math.cos(self._yaw_rad) + y_m * math.sin(self._yaw_rad) < 0.0
        if not math.isnan(yaw_rad):
            self._yaw_rad, self.has_yaw = self._feed_yaw_rad + yaw_rad, True
        self._drift(fix)
        self.is_broken, self._unix_s = False, fix["unix_s"]

        rotation = from_angles(*tilt_rad, self._yaw_rad)
        drift_m2 = variances(self._level_drift_m, self._level_drift_m, self._height_drift_m)
        return (
            Pose(self._position_m, rotation),
            drift_m2,
            _attitude_covariance(fix, rotation, self._turned_rad),
        )

    def _drift(self, fix: Keys) -> None:
        if _knows(fix, "yaw_deg"):
            east_rad = self._yaw_rad - _yaw_rad(fix)
            if self._first_east_rad is None:
                self._first_east_rad = east_rad
            self._turned_rad = math.remainder(east_rad - self._first_east_rad, math.tau)
        if self._unix_s is None:
            return
        dt_s, (east_mps, north_mps, up_mps) = max(fix["unix_s"] - self._unix_s, 0.0), _velocity_sigmas(fix)
        lost = 1.0 if self.is_broken else abs(self._turned_rad)  # of the distance that was driven
        self._level_drift_m += (max(east_mps, north_mps) + lost * math.hypot(*_enu_mps(fix)[:2])) * dt_s
        self._height_drift_m += up_mps * dt_s


# A fix's values, in ROS's axes


def _knows(keys: Keys, key: str) -> bool:
    return (value := keys.get(key)) is not None and math.isfinite(value)


def _number(keys: Keys, key: str, otherwise: float) -> float:
    return float(keys[key]) if _knows(keys, key) else otherwise


def _radians(keys: Keys, key: str, otherwise_rad: float) -> float:
    return math.radians(keys[key]) if _knows(keys, key) else otherwise_rad


def _place(fix: Keys) -> Vector:
    return fix["lat_deg"], fix["lon_deg"], fix["height_m"]


def _yaw_rad(fix: Keys) -> float:
    return math.radians(90.0 - fix["yaw_deg"])


def _enu_mps(fix: Keys) -> Vector:
    return _number(fix, "ve_mps", 0.0), _number(fix, "vn_mps", 0.0), -_number(fix, "vd_mps", 0.0)


def _velocity_sigmas(fix: Keys) -> Vector:
    east, north, up = (_number(fix, f"sigma_v{axis}_mps", _ANY_SPEED_MPS) for axis in "end")
    return east, north, up


def _rate_radps(fix: Keys) -> Vector:
    roll, pitch, yaw = (_radians(fix, f"{name}_rate_degps", 0.0) for name in ("roll", "pitch", "yaw"))
    return roll, -pitch, -yaw


def _position_covariance(fix: Keys) -> Matrix:
    east_north, east_up, north_up = fix["cov_ne_m2"], -fix["cov_ed_m2"], -fix["cov_nd_m2"]
    return (
        (fix["sigma_e_m"] ** 2, east_north, east_up),
        (east_north, fix["sigma_n_m"] ** 2, north_up),
        (east_up, north_up, fix["sigma_d_m"] ** 2),
    )


def _attitude_covariance(fix: Keys, level_from_base: Matrix, yaw_drift_rad: float = 0.0) -> Matrix:
    """About the level frame's fixed axes. Roll is about the nose, and pitch about the level across it."""
    roll_rad = _radians(fix, "sigma_roll_deg", _ANY_TILT_RAD)
    pitch_rad = _radians(fix, "sigma_pitch_deg", _ANY_TILT_RAD)
    yaw_rad = math.hypot(_radians(fix, "sigma_yaw_deg", _ANY_YAW_RAD), yaw_drift_rad)
    x, y, z = (row[0] for row in level_from_base)
    bearing_rad = math.atan2(y, x)
    axes = (x, -math.sin(bearing_rad), 0.0), (y, math.cos(bearing_rad), 0.0), (z, 0.0, 1.0)
    return rotated(axes, variances(roll_rad, pitch_rad, yaw_rad))


def _velocity(fix: Keys, enu_from_base: Matrix | None, is_backing: bool) -> tuple[Vector, Matrix]:
    """In the base's axes, with its covariance."""
    (east, north, up), sigmas_mps = _enu_mps(fix), _velocity_sigmas(fix)
    if enu_from_base is None:  # the vehicle is taken to go along its length, but may go any way
        speed_mps = math.hypot(east, north)
        level_mps = math.hypot(max(sigmas_mps[:2]), speed_mps)
        vertical_mps = math.hypot(sigmas_mps[2], _ANY_TILT_RAD * speed_mps)
        return (-speed_mps if is_backing else speed_mps, 0.0, up), variances(
            level_mps, level_mps, vertical_mps
        )
    # An error in the attitude turns the velocity too. The feed does not say how far the two errors cancel.
    crossed = (0.0, -up, north), (up, 0.0, -east), (-north, east, 0.0)
    own, turned = variances(*sigmas_mps), rotated(crossed, _attitude_covariance(fix, enu_from_base))
    in_enu = add(own[0], turned[0]), add(own[1], turned[1]), add(own[2], turned[2])
    base_from_enu = transposed(enu_from_base)
    return apply(base_from_enu, (east, north, up)), rotated(base_from_enu, in_enu)


# The parts of messages


def _odometry(
    time: Message, parent: str, child: str, pose: Pose, covariances: Sequence[Matrix], twist: Message
) -> Message:
    return {
        "header": {"stamp": time, "frame_id": parent},
        "child_frame_id": child,
        "pose": {
            "pose": {"position": _xyz(pose.position_m), "orientation": _quaternion(pose.rotation)},
            "covariance": _six_by_six(*covariances),
        },
        "twist": twist,
    }


def _transform(time: Message, parent: str, child: str, pose: Pose) -> Message:
    return {
        "header": {"stamp": time, "frame_id": parent},
        "child_frame_id": child,
        "transform": {"translation": _xyz(pose.position_m), "rotation": _quaternion(pose.rotation)},
    }


def _xyz(v: Vector) -> Message:
    return {"x": v[0], "y": v[1], "z": v[2]}


def _quaternion(m: Matrix) -> Message:
    """Each row below is the quaternion times one of its own parts. The largest part loses no digits."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = m
    rows = (
        (1.0 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1.0 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1.0 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1.0 + xx + yy + zz),
    )
    x, y, z, w = rows[max(range(4), key=lambda part: rows[part][part])]
    length = math.copysign(math.hypot(x, y, z, w), w)
    return {"x": x / length, "y": y / length, "z": z / length, "w": w / length}


def _flat(m: Matrix) -> list[float]:
    return [*m[0], *m[1], *m[2]]


def _six_by_six(a: Matrix, b: Matrix) -> list[float]:
    return [*a[0], *ZERO, *a[1], *ZERO, *a[2], *ZERO, *ZERO, *b[0], *ZERO, *b[1], *ZERO, *b[2]]
