"""Bags as the input of each command."""

import json
import shutil
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import navd
from navd._cli import navd as command
from navd_drivers._devices.ros_bag.reader import read_measurements
from navd_drivers._devices.ros_bag.topics import AS_RECEIVER
from navd_drivers._reading.text import ReadLog
from tests import bags
from tests.replay.support import replay, table
from tests.replay.test_bag_output import read_bag

ON_ITS_SIDE = {"imu": {"axes": "rub"}}


@pytest.fixture
def husky(shared):
    return shared / "captures" / "ros" / "husky_imu_fix.bag"


def parked(path, kind="mcap", more=()):
    """Ten seconds of an IMU that is mounted as REP 103 says, with its nose 5° up."""
    force = 9.81 * np.sin(np.radians(5)), 0.0, 9.81 * np.cos(np.radians(5))
    noise = np.random.default_rng(0).normal(0, 0.01, (1000, 3))
    messages = [bags.imu(bags.UNIX_S + n / 100, force + noise[n], noise[n] / 100) for n in range(1000)]
    messages += [bags.fix(bags.UNIX_S + n / 5) for n in range(50)]
    return bags.write_bag(path, sorted([*messages, *more], key=lambda each: each[2]), kind, 20_000)


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments))).output


@pytest.mark.filterwarnings("error::navd.ReplayWarning")
def test_the_husky_gets_a_heading_and_stays_near_its_own_fixes(husky):
    rows = navd.replay(gnss=husky, imu=husky, aid={"wheels": husky}, config=ON_ITS_SIDE)
    own = list(read_measurements(husky, AS_RECEIVER, ReadLog()))
    lat_deg, lon_deg, _ = np.degrees([fix.geodetic for fix in own]).T
    times_s, own_times_s = rows["gps_week"] * 604800 + rows["gps_tow_s"], [fix.gps_s for fix in own]
    north_m = 111_100 * (rows["lat_deg"] - np.interp(times_s, own_times_s, lat_deg))
    east_m = 82_300 * (rows["lon_deg"] - np.interp(times_s, own_times_s, lon_deg))
    assert np.hypot(north_m, east_m).max() < 10
    assert np.isfinite(rows["yaw_deg"][times_s > times_s[0] + 90]).all()


@pytest.mark.filterwarnings("ignore::navd.ReplayWarning")
def test_the_huskys_conversions_replay_as_it_does(husky):
    original, mcap, sqlite = (
        navd.replay(imu=husky.with_name(name), config=ON_ITS_SIDE)[["gps_tow_s", "lat_deg", "pitch_deg"]][
            :580
        ]
        for name in (husky.name, "husky_mcap", "husky_sqlite")
    )
    assert len(mcap) == 580
    for key in mcap.dtype.names:
        np.testing.assert_array_equal(mcap[key], original[key])
        np.testing.assert_array_equal(sqlite[key], original[key])


@pytest.mark.parametrize("kind", ["ros1", "mcap", "sqlite3"])
def test_a_bag_alone_is_the_receiver_and_an_imu_with_the_axes_of_ros(tmp_path, kind):
    replay("--out", tmp_path / "a.csv", files={"imu": parked(tmp_path / "drive", kind)})
    last = table(tmp_path / "a.csv").iloc[-1]
    assert (last.lat_deg, last.lon_deg) == pytest.approx((48, 11), abs=1e-6)
    assert (last.roll_deg, last.pitch_deg) == pytest.approx((0, 5), abs=0.3)


def test_the_options_for_imu_text_are_said_to_have_no_effect_on_a_bag(tmp_path):
    files, out = {"imu": parked(tmp_path / "drive")}, tmp_path / "a.csv"
    assert "imu_options_unused" not in replay("--out", out, files=files)
    assert "[code=imu_options_unused]" in replay("--out", out, "--imu-gyro-unit", "degps", files=files)


def test_among_several_topics_of_a_type_one_must_be_named(tmp_path):
    others = [bags.fix(bags.UNIX_S + n / 5, (49.0, 11.0, 500.0), topic="/rear") for n in range(50)]
    bag, out = parked(tmp_path / "drive", more=others), tmp_path / "a.csv"
    said = replay("--out", out, files={"imu": bag}, status=2)
    assert "/fix  (sensor_msgs/NavSatFix, 50 messages)" in said
    assert "/rear" in said
    replay("--out", out, files={"gnss": f"{bag}:/rear", "imu": bag})
    assert table(out).lat_deg.iloc[-1] == pytest.approx(49)


def test_a_bag_that_was_cut_short_gives_what_it_holds(tmp_path):
    bag = parked(tmp_path / "drive.bag", "ros1")
    bag.write_bytes(bag.read_bytes()[: bag.stat().st_size // 2])
    said = replay("--out", tmp_path / "a.csv", files={"imu": bag})
    assert 400 < len(table(tmp_path / "a.csv")) < 600
    assert f"warning: {bag}" in said


def test_an_input_bag_is_not_replaced_even_by_force(tmp_path):
    bag = shutil.copy(next(parked(tmp_path / "drive").glob("*.mcap")), tmp_path / "a.mcap")
    before = bag.read_bytes()
    replay("--out", bag, "--force", files={"imu": f"{bag}:/imu"}, status=2)
    assert bag.read_bytes() == before


def test_inspect_doctor_and_report_read_a_bag(tmp_path):
    bag = parked(tmp_path / "drive")
    topics = json.loads(run("inspect", "--json", bag))["topics"]
    assert {each["name"]: (each["messages"], each["option"]) for each in topics} == {
        "/imu": (1000, "imu"),
        "/fix": (50, "gnss"),
    }
    findings = run("doctor", "--imu", bag)
    assert "50 of the receiver's own fixes" in findings
    assert "\nfault" not in findings
    run("report", "--imu", bag, "--out", tmp_path / "a.html")
    assert "<td>a ROS bag</td>" in (tmp_path / "a.html").read_text()


def test_without_rosbags_it_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    bag = parked(tmp_path / "drive")
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert "pip install 'navd[ros]'" in replay("--out", "-", files={"imu": bag}, status=1)


def test_a_bag_given_as_a_capture_is_sent_to_the_right_options(tmp_path):
    assert "Give it with --gnss and --imu" in replay(
        parked(tmp_path / "drive"), "--out", "-", files={}, status=2
    )


def test_with_no_imu_the_output_has_no_odometry_that_would_claim_a_direction(tmp_path):
    replay("--out", tmp_path / "a.mcap", files={"gnss": parked(tmp_path / "drive")})
    topics = json.loads(run("inspect", "--json", tmp_path / "a.mcap"))["topics"]
    assert {each["name"] for each in topics} == {"/navd/fix", "/diagnostics"}


def test_a_robot_that_backs_out_before_it_has_a_heading_goes_backwards_in_odom(tmp_path):
    times_s, rng, messages = np.arange(0, 20, 0.02), np.random.default_rng(0), []
    accel_mps2 = np.where((times_s > 10) & (times_s < 12), -0.5, 0.0)
    speed_mps = 0.02 * np.cumsum(accel_mps2)
    for n, (unix_s, north_m) in enumerate(
        zip(bags.UNIX_S + times_s, 0.02 * np.cumsum(speed_mps), strict=True)
    ):
        shake = rng.normal(0, 0.01 + 0.05 * abs(speed_mps[n]), 6)
        messages.append(bags.imu(unix_s, shake[:3] + np.array([accel_mps2[n], 0, 9.81]), shake[3:] / 50))
        if n % 10 == 0:
            twist = {"twist": {"twist": {"linear": {"x": speed_mps[n]}}}}
            messages.append(("/wheels", bags.ODOMETRY, unix_s, bags.header(unix_s) | twist))
            messages.append(bags.fix(unix_s, (48 + north_m / 111_200, 11.0, 500.0)))
    bag = bags.write_bag(tmp_path / "drive", messages)
    replay("--aid", f"wheels={bag}", "--out", tmp_path / "a.mcap", files={"imu": bag})
    last = read_bag((tmp_path / "a.mcap").read_bytes())["/navd/odom"][-1]
    assert last.pose.pose.position.x == pytest.approx(-9, abs=1.5)
    assert last.twist.twist.linear.x == pytest.approx(-1, abs=0.3)
