import gzip
import math
import shutil
import sqlite3
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import Reader

from navd_drivers._devices.ros_bag.bag import list_topics
from navd_drivers._devices.ros_bag.reader import read_measurements, read_samples
from navd_drivers._devices.ros_bag.topics import AS_AID, AS_RECEIVER
from navd_drivers._errors import UsageError, UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.aiding import Odometry, Speed, Velocity
from tests.bags import FIX, IMU, KINDS, ODOMETRY, UNIX_S, fix, header, imu, write_bag, xyz

GPS_S = UNIX_S - 315_964_800 + 18
STEADY = [imu(UNIX_S + step / 100, rate=(step, 0.0, 0.0)) for step in range(400)]


def samples(path, log=None):
    return np.concatenate([run.rows for run in read_samples(Path(path), log or ReadLog())])


def steps(path, log=None):
    return samples(path, log)["rate_radps"][:, 0].tolist()


def measurements(path, use=AS_AID, log=None):
    return list(read_measurements(Path(path), use, log or ReadLog()))


def storage(bag):
    return bag if bag.is_file() else next(path for path in bag.iterdir() if path.suffix != ".yaml")


def test_the_husky_reads_as_its_source_says_and_its_conversions_the_same(shared):
    def read(name):
        bag, log = shared / "captures" / "ros" / name, ReadLog()
        found = samples(bag, log), measurements(bag, AS_RECEIVER, log), measurements(bag, AS_AID, log)
        assert not log.warnings
        return found

    rows, fixes, poses = read("husky_imu_fix.bag")
    to_gps_s = 16 - 315_964_800
    assert (len(rows), len(fixes), len(poses)) == (11865, 989, 3952)
    assert rows["time_s"][0] == pytest.approx(1432235497.988949113 + to_gps_s, abs=1e-6)
    assert rows["force_mps2"][0] == pytest.approx([0.542762, 9.608219, 0.205931], abs=1e-6)
    assert rows["rate_radps"][0] == pytest.approx([0.025469, -0.010769, -0.015054], abs=1e-6)
    assert rows["force_mps2"].mean(axis=0) == pytest.approx([-0.215, 9.791, 0.079], abs=1e-3)
    first = fixes[0]
    assert first.gps_s == pytest.approx(1432235498.039089918 + to_gps_s, abs=1e-6)
    assert np.degrees(first.geodetic[:2]) == pytest.approx([42.375812, -71.1473947], abs=1e-7)
    assert (first.geodetic[2], *first.sigma_ned_m) == pytest.approx((7.3, 0.9, 0.9, 1.8))
    assert first.solution == "differential"
    for name in ("husky_mcap", "husky_mcap/husky.mcap", "husky_sqlite", "husky_sqlite/husky.db3"):
        short_rows, *others = read(name)
        assert short_rows.tobytes() == rows[:601].tobytes()
        assert repr(others) == repr([fixes[:50], poses[:201]])


@pytest.mark.parametrize("kind", KINDS)
def test_every_container_is_read_whole_and_when_cut_and_under_any_name(tmp_path, kind):
    bag, log = write_bag(tmp_path / "bag", STEADY, kind, chunk_bytes=20_000), ReadLog()
    rows = samples(bag, log)
    assert rows["time_s"] == pytest.approx(GPS_S + np.arange(400) / 100, abs=1e-6)
    assert (log.warnings, log.bytes_read) == ([], storage(bag).stat().st_size)
    data = storage(bag).read_bytes()
    (tmp_path / "packed").write_bytes(data if kind.endswith("file") else gzip.compress(data))
    assert samples(tmp_path / "packed").tobytes() == rows.tobytes()
    if kind not in ("mcap-storage", "mcap-file", "sqlite3-file"):  # these are a single block of zstd
        (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3])
        kept = steps(tmp_path / "cut", log)
        assert kept == list(range(len(kept)))
        assert 100 < len(kept) < 400
        assert "What comes before" in log.warnings[0]
    (tmp_path / "stub").write_bytes(data[:100])
    with pytest.raises(UserError, match="stub holds no ROS message"):
        samples(tmp_path / "stub")


@pytest.mark.parametrize("kind", ["ros1", "ros1-lz4"])
def test_a_ros_1_bag_whose_recorder_died_gives_its_open_chunk_too(tmp_path, kind):
    data = bytearray(write_bag(tmp_path / "bag", STEADY, kind).read_bytes())
    at = data.index(b"index_pos=") + 10
    data[at : at + 8] = bytes(8)
    at = 4117 + 4 + int.from_bytes(data[4117:4121], "little")  # the only chunk's length
    size, data[at : at + 4] = int.from_bytes(data[at : at + 4], "little"), bytes(4)
    (tmp_path / "bag.active").write_bytes(data[: at + 4 + size])
    assert steps(tmp_path / "bag.active", log := ReadLog()) == list(range(400))
    assert "never closed" in log.warnings[0]


def test_a_message_that_a_power_cut_left_half_zeros_is_not_used(tmp_path):
    data = write_bag(tmp_path / "bag", STEADY, "ros1").read_bytes()
    (tmp_path / "zeros").write_bytes(data[: data.rindex(np.float64(9.8).tobytes())].ljust(len(data), b"\0"))
    assert steps(tmp_path / "zeros") == list(range(399))


def test_an_sqlite_bag_whose_recorder_died_gives_what_is_in_its_log(tmp_path):
    path = storage(write_bag(tmp_path / "bag", STEADY, "sqlite3"))
    recorder = sqlite3.connect(path)
    recorder.executescript(
        "CREATE TABLE later AS SELECT * FROM messages WHERE id > 100; DELETE FROM messages WHERE id > 100;"
        "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM later;"
    )
    left = shutil.copytree(tmp_path / "bag", tmp_path / "a b?#%", ignore=shutil.ignore_patterns("*.yaml"))
    recorder.close()
    assert steps(left) == list(range(400))


@pytest.mark.parametrize("compression", CompressionType)
def test_mcaps_own_writer_is_read_and_a_damaged_chunk_costs_only_itself(tmp_path, compression):
    with Reader(write_bag(tmp_path / "bag", STEADY)) as reader, (tmp_path / "own").open("wb") as file:
        writer = McapWriter(file, chunk_size=10_000, compression=compression)
        writer.start("ros2")
        channel = writer.register_channel("/imu", "cdr", writer.register_schema(IMU, "ros2msg", b""))
        for _, recorded_ns, data in reader.messages():
            writer.add_message(channel, recorded_ns, data, recorded_ns)
        writer.finish()
    log = ReadLog()
    assert (steps(tmp_path / "own", log), log.warnings) == (list(range(400)), [])
    with (tmp_path / "own").open("r+b") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[3]
        file.seek(chunk.chunk_start_offset + chunk.chunk_length - 100)
        file.write(b"\x55" * 4)
    kept = steps(tmp_path / "own", log)
    assert 360 < len(kept) < 400
    assert set(kept) < set(range(400))
    assert kept[-1] == 399
    assert "damaged chunks" in log.warnings[0]


def test_a_split_bag_is_read_in_order_without_what_else_is_in_its_folder(tmp_path):
    (bag := tmp_path / "bag").mkdir()
    for number, part in ((9, STEADY[:200]), (10, STEADY[200:])):
        storage(write_bag(tmp_path / str(number), part)).rename(bag / f"bag_{number}.mcap")
    assert steps(bag) == list(range(400))
    storage(write_bag(tmp_path / "other", [imu(UNIX_S, topic="/navd/imu")])).rename(bag / "out.mcap")
    names = "[bag_9.mcap, bag_10.mcap, bag_11.mcap]"
    (bag / "metadata.yaml").write_text(f"rosbag2_bagfile_information:\n  relative_file_paths: {names}\n")
    assert steps(bag, log := ReadLog()) == list(range(400))
    assert "bag_11.mcap is missing" in log.warnings[0]


@pytest.mark.parametrize("kind", ["ros1", "ros1-lz4", "mcap-storage", "sqlite3"])
def test_images_are_neither_decoded_nor_held(tmp_path, kind):
    images = [("/camera", "sensor_msgs/msg/Image", UNIX_S, b"\xff" * 5_000_000)] * 2
    bag = write_bag(tmp_path / "bag", [*STEADY[:2], *images, *STEADY[2:4]], kind)
    assert steps(bag) == [0, 1, 2, 3]
    tracemalloc.start()
    steps(bag)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 1_500_000


def test_stamps_are_put_in_order_and_strays_are_left_out(tmp_path):
    messages = [*STEADY[:50], *STEADY[60:70], *STEADY[50:60], STEADY[59], *STEADY[70:]]
    messages[20:20] = [imu(UNIX_S + 3600), imu(0), imu(UNIX_S + 0.205, force=(math.nan, 0, 0))]
    messages[300:300] = [imu(UNIX_S - 3600), ("/imu", IMU, UNIX_S, b"\0\1\0\0 short")]
    assert steps(write_bag(tmp_path / "bag", messages), log := ReadLog()) == list(range(400))
    assert "left out 6 of its messages, the first because its stamp is not a date" in log.warnings[0]


def test_with_no_stamps_the_time_of_recording_serves_and_simulated_time_is_named(tmp_path):
    unstamped = [(*each[:3], each[3] | header(0)) for each in STEADY]
    rows = samples(write_bag(tmp_path / "zero", unstamped), log := ReadLog())
    assert rows["time_s"][[0, -1]] == pytest.approx([GPS_S, GPS_S + 3.99], abs=1e-5)
    assert "dated by when they were recorded" in log.warnings[0]
    with pytest.raises(UserError, match=r"simulated:/imu: .*simulated time"):
        samples(write_bag(tmp_path / "simulated", [imu(step / 100) for step in range(50)]))


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([imu(UNIX_S + step) for step in range(9)], "over 4 a second"),
        ([imu(UNIX_S, angular_velocity_covariance=[-1] * 9)], "Give the IMU's raw topic"),
    ],
)
def test_an_imu_that_cannot_serve_says_why(tmp_path, messages, cause):
    with pytest.raises(UserError, match=cause):
        samples(write_bag(tmp_path / "bag", messages))


def test_fixes_have_their_sigmas_and_solutions_and_no_fix_is_dropped(tmp_path):
    messages = [
        fix(UNIX_S, variances=(4.0, 9.0, 16.0)),
        fix(UNIX_S + 1, status=-1),
        fix(UNIX_S + 2, (math.nan,) * 3),
        fix(UNIX_S + 3, (48.0, 11.0, math.nan), status=2),
        fix(UNIX_S + 4, status=2, variances=(4e-4, 4e-4, 1e-3)),
        fix(UNIX_S + 5, status=2, variances=(4e-4, 4e-4, 1e-3), position_covariance_type=0),
        fix(UNIX_S + 6, status=-2),
    ]
    found = measurements(write_bag(tmp_path / "bag", messages), AS_RECEIVER, log := ReadLog())
    solutions = {each.gps_s - GPS_S: each.solution for each in found}
    assert solutions == {0: "single", 3: "differential", 4: "fixed", 5: "differential", 6: None}
    assert found[0].sigma_ned_m == (3.0, 2.0, 4.0)
    assert np.isnan([found[1].geodetic[2], *found[3].sigma_ned_m]).all()
    assert (log.warnings, log.counts.withheld) == ([], 2)
    with pytest.raises(UserError, match="never had a fix"):
        measurements(write_bag(tmp_path / "none", messages[1:3]), AS_RECEIVER)


POSE = {"position": xyz(1.0, 2.0, 3.0), "orientation": xyz(0.6, 0.0, 0.0, 0.8)}
TWIST = {"linear": xyz(-2.5, 0.1, 0.0), "angular": xyz(0.0, 0.0, 0.2)}
KNOWN_TWIST = {"twist": {"twist": TWIST, "covariance": [0.04] + [0.0] * 35}}
EAST_NORTH_UP = np.diag([0.25**2, 0.5**2, 2.0**2, 0, 0, 0]).ravel().tolist()
IN_SPACE = Odometry(GPS_S, (1.0, 2.0, 3.0), (0.6, 0.0, 0.0, 0.8))
UPRIGHT = {"orientation": xyz(0.0, 0.0, 0.0, 1.0)}


@pytest.mark.parametrize(
    ("type_name", "fields", "expected"),
    [
        (ODOMETRY, {"pose": {"pose": POSE}} | KNOWN_TWIST, IN_SPACE),
        (
            ODOMETRY,
            {"pose": {"pose": POSE | UPRIGHT}},
            Odometry(GPS_S, (1.0, 2.0, math.nan), (0.0, 0.0, 0.0, 1.0)),
        ),
        (ODOMETRY, KNOWN_TWIST, Speed(GPS_S, -2.5, 0.2)),
        (ODOMETRY, {"pose": {"pose": UPRIGHT}} | KNOWN_TWIST, Speed(GPS_S, -2.5, 0.2)),
        ("geometry_msgs/msg/PoseStamped", {"pose": POSE}, IN_SPACE),
        ("geometry_msgs/msg/PoseWithCovarianceStamped", {"pose": {"pose": POSE}}, IN_SPACE),
        (
            ODOMETRY,
            {"pose": {"pose": {"orientation": xyz(0, 0, 0.6, 0.8)}}} | KNOWN_TWIST,
            Speed(GPS_S, -2.5, 0.2),
        ),
        ("geometry_msgs/msg/TwistWithCovariance", KNOWN_TWIST["twist"], Speed(GPS_S, -2.5, 0.2)),
        (
            "geometry_msgs/msg/TwistStamped",
            {"twist": {"linear": xyz(3.0, 4.0, 0.5)}},
            Velocity(GPS_S, (4.0, 3.0, -0.5)),
        ),
        (
            "geometry_msgs/msg/TwistWithCovarianceStamped",
            {"twist": {"twist": {"linear": xyz(3.0, 4.0, 0.5)}, "covariance": EAST_NORTH_UP}},
            Velocity(GPS_S, (4.0, 3.0, -0.5), (0.5, 0.25, 2.0)),
        ),
        ("geometry_msgs/msg/Twist", TWIST, Speed(GPS_S, -2.5)),
        ("geometry_msgs/msg/TwistStamped", {"twist": TWIST}, Speed(GPS_S, -2.5)),
        ("geometry_msgs/msg/TwistWithCovarianceStamped", KNOWN_TWIST, Speed(GPS_S, -2.5, 0.2)),
    ],
)
def test_poses_are_odometry_and_twists_are_speeds(tmp_path, type_name, fields, expected):
    bag = write_bag(tmp_path / "bag", [("/aid", type_name, UNIX_S, header(UNIX_S) | fields)])
    (found,) = measurements(f"{bag}:/aid")
    found.gps_s = round(found.gps_s)
    assert repr(found) == repr(expected)


def test_a_topic_need_be_named_only_among_several(tmp_path):
    messages = [
        *STEADY[:3],
        ("/imu/idle", IMU, UNIX_S, None),
        fix(UNIX_S, topic="/front/fix"),
        fix(UNIX_S + 1, topic="/rear/fix"),
        ("/cmd_vel", "geometry_msgs/msg/Twist", UNIX_S, TWIST),
    ]
    bag = write_bag(tmp_path / "at 12:30", messages)
    assert [topic.name for topic in list_topics(bag)] == ["/cmd_vel", "/front/fix", "/imu", "/rear/fix"]
    assert steps(bag) == steps(f"{bag}:imu") == [0, 1, 2]
    assert measurements(f"{bag}:/rear/fix", AS_RECEIVER)[0].gps_s == GPS_S + 1
    choices = rf"--gnss {bag}:/front/fix\n  /front/fix .*NavSatFix, 1 message\)\n  /rear/fix [^\n]*$"
    for topic, cause in (("", "2 topics"), (":/fix", "no message on /fix"), (":/imu", "is sensor_msgs/Imu")):
        with pytest.raises(UsageError, match=f"{cause}.*{choices}"):
            measurements(f"{bag}{topic}", AS_RECEIVER)
    with pytest.raises(UsageError, match=r"(?s)Name one of these.*/cmd_vel"):
        measurements(bag)
    with pytest.raises(UsageError, match=r"needs sensor_msgs/Imu.*\n  /fix"):
        samples(write_bag(tmp_path / "fixes", [("/fix", FIX, UNIX_S, {})]))
