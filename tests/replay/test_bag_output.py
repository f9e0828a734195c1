"""The bag that replay writes, as the mcap library reads it by the schemas that are in it."""

import gzip
import io
import sys
from collections import defaultdict

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from rosbags.rosbag2 import Reader
from scipy.spatial.transform import Rotation

from tests.replay.support import DRIVE, START_TOW_S, replay, table

TOPICS = {"/navd/fix", "/navd/odom", "/navd/odom_map", "/navd/imu", "/tf", "/diagnostics"}


def read_bag(data):
    topics, reader = defaultdict(list), make_reader(io.BytesIO(data), decoder_factories=[DecoderFactory()])
    for _, channel, record, message in reader.iter_decoded_messages():
        stamp = (message.transforms[0] if channel.topic == "/tf" else message).header.stamp
        assert record.log_time == stamp.sec * 10**9 + stamp.nanosec
        topics[channel.topic].append(message)
    return topics


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def rotation(q):
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


@pytest.mark.parametrize("options", [[], ["--smooth"]])
def test_it_has_the_nodes_topics_with_the_vehicles_attitude(tmp_path, options):
    said = replay("--rate=2", "--out", tmp_path / "a.mcap", "--out", tmp_path / "a.csv", *options)
    topics, rows = read_bag((tmp_path / "a.mcap").read_bytes()), table(tmp_path / "a.csv")
    assert "the attitude is the vehicle's in every output" in said
    assert (set(topics), "unix_s" in rows) == (TOPICS, False)
    assert [each.latitude for each in topics["/navd/fix"]] == pytest.approx(rows.lat_deg.tolist(), abs=1e-9)
    assert len(topics["/navd/odom"]) == len(topics["/tf"]) == len(rows)
    assert len(topics["/navd/odom_map"]) == rows.yaw_deg.count() > 80
    assert len(topics["/diagnostics"]) == 59
    values = {each.key: each.value for each in topics["/diagnostics"][-1].status[0].values}
    assert (values["status"], float(values["origin.lat_deg"])) == ("fused", topics["/navd/fix"][0].latitude)

    last, truth = topics["/navd/odom_map"][-2], table(DRIVE / "truth.csv").set_index("gps_tow_s")
    truth = truth.loc[round(rows.gps_tow_s.iloc[-2], 1)]
    assert last.header.stamp.sec == int(315_964_800 + 2400 * 604_800 + truth.name - 18)
    nose = rotation(last.pose.pose.orientation).apply([1, 0, 0])
    course = np.array([truth.ve_mps, truth.vn_mps, -truth.vd_mps])  # the IMU points 1.2° away from it
    assert np.degrees(np.linalg.norm(nose - course / np.linalg.norm(course))) < 0.5
    assert xyz(last.twist.twist.linear) == pytest.approx([np.linalg.norm(course), 0, 0], abs=0.2)
    outer, inner = (each.transform for each in topics["/tf"][-2].transforms)
    composed_m = xyz(outer.translation) + rotation(outer.rotation).apply(xyz(inner.translation))
    assert composed_m == pytest.approx(xyz(last.pose.pose.position), abs=1e-6)
    with Reader(tmp_path / "a.mcap") as reader:
        assert reader.message_count == sum(map(len, topics.values()))


def test_it_replaces_a_bag_only_when_forced_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (bag := tmp_path / "a.mcap.gz").write_bytes(b"a recording")
    assert "Give --force" in replay("--out", bag, status=2)
    assert "no fix is within" in replay("--out", bag, "--force", f"--end={START_TOW_S}", status=1)
    assert bag.read_bytes() == b"a recording"
    replay("--out", bag, "--force", "--rate=1", f"--end={START_TOW_S + 5}")
    assert "/navd/fix" in read_bag(gzip.decompress(bag.read_bytes()))
    assert list(tmp_path.iterdir()) == [bag]


def test_without_rosbags_it_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert "pip install 'navd[ros]'" in replay("--out", tmp_path / "a.mcap", status=1)
