"""The real daemon on simulated time, the real node, and another ROS process. Nothing here is timed."""

import itertools
import os
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest
from structlog.testing import capture_logs

from navd._bench.simulator import PositionModel, chunks, records
from navd._model.config import AidingConfig
from navd._model.sources import Port
from navd_drivers._records import ImuSamples, ImuTime
from navd_ros.conventions import FIX, IMU, ODOM, ODOM_MAP, TF, Converter
from tests.ros.drives import FOR_ROS, assert_composes, excess_steps_m, field, poses, seconds
from tests.ros.live import HAS_ROS, Ros
from tests.service.rig import BURST_S, TOWN, Rig

pytestmark = pytest.mark.skipif(not HAS_ROS, reason="needs rclpy: make build/ros/stamp")

DRIVE = TOWN.vary(duration_s=25)
UNIX_FROM_GPS_S = 315964800 - 18


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="navd-") as name, capture_logs():
        yield Path(name)


def connect(rig, ros):
    """Until the node has joined the rig's own client, and has been sent a STATUS."""
    ros.until(lambda: len(rig.daemon._feeds[0].clients) == 2, lambda: rig.daemon.step(0.01))
    rig.daemon._publish_status(rig.clock())


def play(rig, ros):
    """As fast as the subscriber takes it. Returns the fixes that the daemon sent."""
    before = len(ros.heard[FIX])
    for _, second in itertools.groupby(chunks(rig.scenario, BURST_S), lambda chunk: int(chunk[0])):
        count = before + len(rig.play(second).client.lines("FIX"))
        ros.until(lambda count=count: len(ros.heard[FIX]) >= count)
    return rig.fixes()


def test_a_subscriber_gets_every_fix_of_a_drive_across_a_restart_of_the_daemon(folder):
    elsewhere = {"start_geodetic_deg_m": (34.27, 108.95, 400.0)}
    later = DRIVE.vary(seed=1, start_gps_s=DRIVE.start_gps_s + 120, route=elsewhere)
    with Ros(folder, {"socket": str(folder / "sock")}, has_tf=True) as ros:
        assert "Cannot reach navd" in ros.diagnostic("feed")["message"]
        runs = []
        for scenario in DRIVE, later:
            with Rig(folder, scenario, output=FOR_ROS | {"rate_hz": 25}) as rig:
                connect(rig, ros)
                runs.append(play(rig, ros))
        fixes = [*runs[0], *runs[1]]
        headed = np.array([fix["yaw_deg"] is not None for fix in fixes])
        counts = dict.fromkeys((FIX, ODOM), len(fixes)) | {
            ODOM_MAP: headed.sum(),
            TF: len(fixes) + headed.sum(),
        }
        counts[IMU] = sum(fix["yaw_rate_degps"] is not None for fix in fixes)
        ros.until(lambda: all(len(ros.heard[topic]) >= count for topic, count in counts.items()))
        assert ros.stop_node(signal.SIGINT) == 0
    assert "Traceback" not in ros.log()
    assert {topic: len(ros.heard[topic]) for topic in counts} == counts
    assert min(counts.values()) > 250
    assert seconds(ros.heard[ODOM]) == pytest.approx([fix["unix_s"] for fix in fixes], abs=1e-6, rel=0)

    # Every field came through rclpy as the conventions gave it.
    expected = list(map(Converter().messages, runs[0]))
    for topic in FIX, ODOM, ODOM_MAP, IMU:
        messages = [batch[topic] for batch in expected if topic in batch]
        assert ros.heard[topic][: len(messages)] == messages

    odom = ros.heard[ODOM]
    assert excess_steps_m(odom).max() < 0.01
    assert poses(odom)[0][len(runs[0])] == pytest.approx(poses(odom)[0][len(runs[0]) - 1])
    assert poses(ros.heard[ODOM_MAP])[0][-1, 1] == pytest.approx(1110, abs=250)  # in the first run's map
    to_odom, to_base = (
        [each for each in ros.heard[TF] if each["child_frame_id"] == c] for c in ("odom", "base_link")
    )
    assert_composes(to_odom, list(itertools.compress(to_base, headed)), ros.heard[ODOM_MAP])


def test_a_signal_that_another_thread_takes_stops_the_node_while_the_feed_is_silent(folder):
    with Rig(folder, DRIVE) as rig, Ros(folder, {"socket": str(folder / "sock")}) as ros:
        connect(rig, ros)
        ros.until(lambda: ros.diagnostic("solution")["message"])
        threads = [int(task.name) for task in Path(f"/proc/{ros.node.pid}/task").iterdir()]
        os.kill(max(set(threads) - {ros.node.pid}), signal.SIGTERM)  # Linux offers it to that thread first
        assert ros.stop_node() == 0


def header(gps_s):
    return {"stamp": {"sec": int(gps_s) + UNIX_FROM_GPS_S, "nanosec": int(gps_s % 1 * 1e9)}}


def xyz(values):
    return dict(zip("xyz", map(float, values), strict=True))


def sensor_messages(scenario):
    """(arrival_s, topic, message), as ROS drivers would publish the simulator's records."""
    for arrival_s, port, record in records(scenario, BURST_S):
        if port is Port.GNSS:
            (lat_deg, lon_deg), (north, east, down) = (
                np.degrees(record.geodetic[:2]),
                np.square(record.sigma_ned_m),
            )
            fix = {
                "latitude": lat_deg,
                "longitude": lon_deg,
                "altitude": record.geodetic[2],
                "status": {"status": 0},
            }
            fix |= {
                "position_covariance": np.diag([east, north, down]).ravel().tolist(),
                "position_covariance_type": 2,
            }
            yield arrival_s, "/gnss/fix", {"header": header(record.gps_s), **fix}
        elif isinstance(record, ImuTime):
            offset_s = record.gps_s - record.device_s
        elif isinstance(record, ImuSamples):
            for row in record.rows:
                sample = {
                    "linear_acceleration": xyz(row["force_mps2"]),
                    "angular_velocity": xyz(row["rate_radps"]),
                }
                yield arrival_s, "/imu/data", {"header": header(row["time_s"] + offset_s), **sample}


def test_the_daemon_navigates_from_imu_and_navsatfix_topics_alone(folder, monkeypatch):
    scenario = TOWN.vary(fixes=PositionModel(), imu={"driver": "text", "axes": "flu"})
    sockets = {name: {"port": None, "listen": str(folder / f"{name}.sock")} for name in ("imu", "gnss")}
    inputs = {
        "imu": {"topic": "/imu/data", "type": "Imu", "socket": sockets["imu"]["listen"]},
        "gnss": {
            "topic": "/gnss/fix",
            "type": "sensor_msgs/msg/NavSatFix",
            "socket": sockets["gnss"]["listen"],
        },
    }
    parameters, published = (
        {"socket": str(folder / "sock"), "inputs": inputs},
        ["/imu/data=Imu", "/gnss/fix=NavSatFix"],
    )
    with (
        Rig(folder, scenario, output=FOR_ROS | {"rate_hz": 5}, **sockets) as rig,
        Ros(folder, parameters, published) as ros,
    ):
        connect(rig, ros)
        lines, sent = count_lines(rig, monkeypatch), 0
        for arrival_s, burst in itertools.groupby(sensor_messages(scenario), lambda each: each[0]):
            rig.wait_until(arrival_s)
            for _, topic, message in burst:
                ros.publish(topic, message)
                sent += 1
            ros.until(lambda sent=sent: len(lines) == sent, lambda: rig.daemon.step(0.01))
            rig.client.read()
        fixes = rig.fixes()
        ros.until(lambda: len(ros.heard[ODOM]) == len(fixes))
        count = {"key": "sent", "value": str(sum(b"lat_deg" in line for line in lines))}
        ros.until(lambda: count in ros.diagnostic("input gnss")["values"])
        assert ros.diagnostic("solution")["message"] == "fused"
        assert "tf2_msgs is not installed" in ros.diagnostic("transforms")["message"]
        assert ros.stop_node(signal.SIGTERM) == 0
    assert "tf2_msgs is not installed" in ros.log()
    assert {fix["status"] for fix in rig.fixes(30)} == {"fused"}
    assert rig.errors(30)["horizontal_m"].max() < 5
    assert field(ros.heard[ODOM][-10:], "twist.twist.linear.x").min() > 3


def count_lines(rig, monkeypatch):
    """A list that grows by each line that reaches the engine."""
    lines, feed = [], rig.daemon._engine.feed

    def counting(port, data, arrival_s):
        lines.extend(data.splitlines())
        return feed(port, data, arrival_s)

    monkeypatch.setattr(rig.daemon._engine, "feed", counting)
    return lines


def test_aids_reach_their_socket_and_a_daemon_with_the_wrong_keys_gets_only_its_fix_published(
    folder, monkeypatch
):
    aiding = {"aid": AidingConfig(listen=str(folder / "aid.sock"))}
    linear, at = {"linear": xyz([1.5, 2.5, 0.5])}, header(DRIVE.start_gps_s + 0.25)
    doubtful = {"twist": linear, "covariance": np.diag([0.04, 0.09, 0.16, 1, 1, 1]).ravel().tolist()}
    pose = {"pose": {"position": xyz([1, 2, 3]), "orientation": {"z": 0.6, "w": 0.8}}}
    tilted = {"position": xyz([1, 2, 3]), "orientation": {"x": 0.6, "w": 0.8}}
    cases = [
        (
            "PoseStamped",
            "pose",
            {"pose": tilted},
            '{"x_m":1.0,"y_m":2.0,"z_m":3.0,"qx":0.6,"qy":0.0,"qz":0.0,"qw":0.8}',
        ),
        ("Odometry", "pose", {"twist": {"twist": linear}}, '{"speed_mps":1.5}'),  # it has no pose
        ("Twist", "speed", linear, '{"speed_mps":1.5}'),
        ("TwistStamped", "speed", {"header": at, "twist": linear}, '{"speed_mps":1.5,T}'),
        ("Odometry", "speed", {"twist": doubtful}, '{"speed_mps":1.5,"sigma_speed_mps":0.2}'),
        (
            "Odometry",
            "pose",
            {"header": at, "pose": pose},
            '{"x_m":1.0,"y_m":2.0,"qx":0.0,"qy":0.0,"qz":0.6,"qw":0.8,T}',
        ),
        (
            "TwistWithCovarianceStamped",
            "velocity",
            {"twist": doubtful},
            '{"ve_mps":1.5,"vn_mps":2.5,"vd_mps":-0.5,"sigma_ve_mps":0.2,"sigma_vn_mps":0.3,"sigma_vd_mps":0.4}',
        ),
    ]
    inputs = {
        f"aid{n}": {"topic": f"/aid{n}", "type": kind, "use": use, "socket": aiding["aid"].listen}
        for n, (kind, use, *_) in enumerate(cases)
    }
    parameters = {"socket": str(folder / "sock"), "inputs": inputs}
    published = [f"{each['topic']}={each['type']}" for each in inputs.values()]
    rig = Rig(folder, DRIVE.vary(duration_s=4), aiding, output={"detail": "full"})
    with rig, Ros(folder, parameters, published) as ros:
        connect(rig, ros)
        fixes = play(rig, ros)
        lines = count_lines(rig, monkeypatch)
        for n, (_, _, message, _) in enumerate(cases):
            ros.publish(f"/aid{n}", message)
            ros.until(lambda n=n: len(lines) > n, lambda: rig.daemon.step(0.01))
        ros.until(lambda: 'output.attitude = "vehicle"' in ros.diagnostic("feed")["message"])
        assert ros.stop_node(signal.SIGINT, signal.SIGTERM, signal.SIGINT) == 0
    assert "Traceback" not in ros.log()
    assert 'Set `output.attitude = "vehicle"`' in ros.log()
    assert [line.decode() for line in lines] == [
        case[3].replace("T", '"unix_s":1767679182.25') for case in cases
    ]
    assert len(ros.heard[FIX]) == len(fixes) > 50
    assert ros.heard[ODOM] == ros.heard[ODOM_MAP] == ros.heard[IMU] == []
