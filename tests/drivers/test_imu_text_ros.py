"""sensor_msgs/Imu as `rostopic echo -p` and `ros2 topic echo --csv` write it."""

import numpy as np
import pytest

from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.imu_text.reader import read_imu_text
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from tests.drivers.test_imu_text import FORCE, RATE, assert_holds
from tests.drivers.test_imu_text_live import decode, lines, rows_of

UNIX_NS = [1604553314_000_000_000 + 20_000_000 * n for n in range(len(FORCE))]  # 2020-11-05 05:15:14 UTC
FIELDS = ["header.seq", "header.stamp", "header.frame_id"] + [
    name
    for part, axes in (("orientation", "xyzw"), ("angular_velocity", "xyz"), ("linear_acceleration", "xyz"))
    for name in (*(f"{part}.{axis}" for axis in axes), *(f"{part}_covariance{n}" for n in range(9)))
]
BODIES = [
    ",".join(map(str, [0.0, 0.0, 0.0, 1.0, -1.0, *[0.0] * 8, *rate, *[1e-6] * 9, *force, *[0.01] * 9]))
    for force, rate in zip(FORCE.tolist(), RATE.tolist(), strict=True)
]


def ros1(stamped=True, frame="imu_link"):
    rows = (
        f"{ns + 3_000_000 * stamped},{n},{ns * stamped},{frame},{body}"
        for n, (ns, body) in enumerate(zip(UNIX_NS, BODIES, strict=True))
    )
    return lines([",".join(["%time", *(f"field.{name}" for name in FIELDS)]), *rows])


def ros2(frame="imu_link"):
    rows = [f"{ns // 10**9},{ns % 10**9},{frame},{body}" for ns, body in zip(UNIX_NS, BODIES, strict=True)]
    rows.insert(9, "A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---")
    return lines(["WARNING: topic [/imu] does not appear to be published yet", *rows])


def read(path):
    assert detect(path) is Format.IMU_TEXT
    return np.concatenate([run.rows for run in read_imu_text(path, ImuFormat(), ReadLog())])


@pytest.mark.parametrize(
    "text", [ros1(), ros1(stamped=False), ros1(frame=""), ros2(), ros2("")], ids=range(5)
)
def test_it_needs_no_option(tmp_path, text):
    (tmp_path / "imu.csv").write_text(text)
    assert_holds(read(tmp_path / "imu.csv"))
    assert_holds(rows_of(decode(text)))


def test_another_topic_is_named_as_such(tmp_path):
    (tmp_path / "odom.csv").write_text(ros1().replace("linear_acceleration", "linear"))
    with pytest.raises(UserError, match="not of sensor_msgs/Imu"):
        read(tmp_path / "odom.csv")
