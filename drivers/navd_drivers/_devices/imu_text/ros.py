"""The CSV that ROS writes for sensor_msgs/Imu. Its units are SI, and its times are Unix's."""

from navd_drivers._devices.imu_text.cells import count_numbers
from navd_drivers._devices.imu_text.format import FORCES, IGNORED, RATES

ROS1_HEADER = "%time,field."

_COVARIANCE, _ORIENTATION = (IGNORED,) * 9, (IGNORED,) * 4
_ROS2 = (
    *("time", "nanoseconds", IGNORED),  # the stamp and the frame's name
    *(*_ORIENTATION, *_COVARIANCE, *RATES, *_COVARIANCE, *FORCES, *_COVARIANCE),
)
_ROS1_FIELDS = {
    **{f"field.linear_acceleration.{name[1]}": name for name in FORCES},
    **{f"field.angular_velocity.{name[1]}": name for name in RATES},
}


def ros_columns(above: list[str], cells: list[str]) -> tuple[tuple[str, ...], float] | None:
    """The columns' names and the time's unit in seconds, if this first row and the lines above are ROS's."""
    if header := next((line for line in above if line.startswith(ROS1_HEADER)), None):  # `rostopic echo -p`
        headings = header.strip().split(",")
        # A driver may leave the stamp at zero. Then the time of receipt is all that there is.
        is_stamped = dict(zip(headings, cells, strict=False)).get("field.header.stamp", "0") != "0"
        fields = _ROS1_FIELDS | {"field.header.stamp" if is_stamped else "%time": "time"}
        return tuple(fields.get(heading, IGNORED) for heading in headings), 1e-9
    # `ros2 topic echo --csv` writes no header.
    if len(cells) == len(_ROS2) and (cells[0] + cells[1]).isdecimal() and not count_numbers(cells[2:3]):
        return _ROS2, 1.0
    return None
