"""The node's parts that need no ROS."""

import ast
import json
import math
import socket
import subprocess
import sys
import tempfile
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from navd._model.fixes import keys_for
from navd_ros.conventions import FIX, ODOM, ODOM_MAP, TF
from navd_ros.inputs import json_line
from navd_ros.relay import Relay
from navd_ros.settings import DEFAULTS, SettingError, read_settings
from navd_ros.sockets import Feed, Outlet
from tests.ros.drives import feed_of
from tests.ros.live import PACKAGE
from tests.service.bench import Clock
from tests.support import ROOT

WHEELS = {
    "inputs.wheels.topic": "/odom",
    "inputs.wheels.type": "Odometry",
    "inputs.wheels.socket": "wheels.sock",
}


def imported_by(path):
    """It must parse as Humble's Python."""
    nodes = list(ast.walk(ast.parse(path.read_text(), feature_version=(3, 10))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {
        name.partition(".")[0] for name in names + [n.module for n in nodes if isinstance(n, ast.ImportFrom)]
    }


def test_it_is_python_3_10_and_imports_only_what_package_xml_declares():
    declared = {each.text for each in ElementTree.parse(PACKAGE / "package.xml").iter("exec_depend")}
    for path in PACKAGE.glob("*/*.py"):
        assert imported_by(path) - sys.stdlib_module_names <= declared | {"navd_ros", "ros_geometry"}, path
    for shared_with_navd in "ros_geometry.py", "inputs.py":
        assert imported_by(PACKAGE / "navd_ros" / shared_with_navd) <= sys.stdlib_module_names
    assert imported_by(PACKAGE / "navd_ros" / "conventions.py") - sys.stdlib_module_names == {"ros_geometry"}


def test_the_parameter_file_and_the_manual_have_every_parameter():
    for name, default in DEFAULTS.items():
        assert f"    {name}: {str(default).lower()}\n" in (PACKAGE / "config" / "navd.yaml").read_text()
        assert f"`{name}`" in (ROOT / "docs" / "ros.md").read_text()


def test_without_ros_it_says_what_to_do():
    run = subprocess.run([sys.executable, "-ESm", "navd_ros"], cwd=PACKAGE, capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr == "navd_ros: rclpy is missing. Source your ROS 2 distribution's setup.bash first.\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"socket": 3}, "socket is 3"),
        ({"publish_map_to_odom": "no"}, "true or false"),
        ({"fix_timeout_s": 0}, "above zero"),
        ({"odom_frame": "map"}, "same name"),
        ({"map_origin": [139.7, 35.6, 40.0]}, "latitude, longitude, height"),
        ({"map_origin": [35.6, 139.7]}, "latitude, longitude, height"),
        ({"map_origin": [35.6, 139.7, math.nan]}, "latitude, longitude, height"),
        ({"inputs.imu.topic": "/imu"}, "inputs.imu.socket is not set"),
        (WHEELS | {"inputs.wheels.type": "Pose"}, "one of Imu, NavSatFix"),
        (WHEELS | {"inputs.wheels.use": "velocity"}, "pose or speed"),
    ],
)
def test_a_bad_parameter_is_named_with_its_cure(given, words):
    with pytest.raises(SettingError, match=words):
        read_settings(given)


def test_a_misspelt_parameter_is_noticed():
    settings = read_settings(WHEELS | {"sokcet": "x", "inputs.wheels.uses": "speed", "use_sim_time": False})
    assert (settings.unknown, settings.inputs[0].use) == (["inputs.wheels.uses", "sokcet"], "pose")


def relayed(messages, **parameters):
    """What was published, and the relay's problem after each message. A number is a wait in seconds."""
    published, problems, clock = [], [], Clock()
    relay = Relay(read_settings(parameters), lambda *each: published.append(each), clock)

    def lines():
        for message in messages:
            if isinstance(message, int):
                clock.now_s += message
            else:
                yield json.dumps(message).encode()
            problems.append(relay.problem())

    relay.follow(lines())
    return published, [*problems, relay.problem()]


@pytest.fixture
def status():
    return feed_of("hills")[0]


@pytest.fixture
def fix():
    return feed_of("hills")[1][-1]


def test_no_attitude_is_published_until_status_says_whose_it_is_but_the_first_fix_is_the_origin(status, fix):
    published, _ = relayed([fix, status, fix | {"height_m": fix["height_m"] + 2}])
    assert [topic for topic, _ in published[:2]] == [FIX, ODOM]
    assert dict(published)[ODOM_MAP]["pose"]["pose"]["position"]["z"] == pytest.approx(2)


def test_a_daemon_with_its_default_keys_is_told_both(status, fix):
    basic = {key: fix[key] for key in ("class", *keys_for("basic"))}
    published, problems = relayed([status | {"attitude": "imu"}, basic])
    assert published == []
    assert 'Set `output.detail = "full"` and `output.attitude = "vehicle"`' in problems[1]


def test_it_says_when_fixes_stop_and_why(status, fix):
    waiting = status | {"waiting_for": "satellites"}
    _, problems = relayed([status, 3, fix, 1, waiting, 2, fix])
    assert problems[1].startswith("There is no fix yet")
    assert problems[2:7] == [None, None, None, "Fixes have stopped. navd is waiting for satellites.", None]


def test_another_programs_socket_is_no_crash():
    assert "is not navd's JSON feed" in relayed([{"jsonrpc": "2.0"}])[1][-1]


def test_the_frames_the_origin_and_each_transform_are_parameters(status, fix):
    def transforms(**parameters):
        published = dict(relayed([status, fix], map_frame="world", base_link_frame="car", **parameters)[0])
        return [
            (t["header"]["frame_id"], t["child_frame_id"])
            for t in published.get(TF, {}).get("transforms", [])
        ]

    assert transforms() == [("world", "odom"), ("odom", "car")]
    assert transforms(publish_map_to_odom=False) == [("odom", "car")]
    assert transforms(publish_odom_to_base_link=False) == [("world", "odom")]
    assert transforms(publish_map_to_odom=False, publish_odom_to_base_link=False) == []
    published, _ = relayed([status, fix], map_origin=[fix["lat_deg"], fix["lon_deg"], 0])
    assert dict(published)[ODOM_MAP]["pose"]["pose"]["position"]["z"] == pytest.approx(fix["height_m"])


def test_a_navsatfix_passes_only_what_it_knows():
    def values(status=0, **changes):
        keys = {"latitude": 1.0, "longitude": 2.0, "altitude": 3.0, "position_covariance_type": 2}
        keys |= {"position_covariance": [4.0, 0, 0, 0, 9.0, 0, 0, 0, 0.0], **changes}
        line = json_line(
            SimpleNamespace(status=SimpleNamespace(status=status), **keys), "NavSatFix", "position"
        )
        return line and json.loads(line)

    place = {"lat_deg": 1, "lon_deg": 2}
    assert values() == place | {"height_m": 3, "sigma_e_m": 2, "sigma_n_m": 3, "solution": "single"}
    assert values(status=-2, position_covariance_type=0, altitude=math.nan) == place  # a status never set
    assert values(status=2)["solution"] == "differential"
    assert values(status=2, position_covariance=[4e-4] * 9)["solution"] == "fixed"
    assert values(status=-1) == values(latitude=math.nan) == b""


def test_an_imu_that_gives_only_an_orientation_is_no_sample():
    imu = SimpleNamespace(linear_acceleration_covariance=[-1.0], angular_velocity_covariance=[0.0])
    assert json_line(imu, "Imu", "sample") == b""


@pytest.fixture
def listener():
    with tempfile.TemporaryDirectory(prefix="navd-") as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/sock")
        yield listener


def test_an_outlet_never_waits_never_cuts_a_line_and_outlives_its_reader(listener):
    outlet, line = Outlet(listener.getsockname()), b"x" * 99_999 + b"\n"  # long enough to go in parts
    outlet.write(line)
    assert "Cannot reach navd" in outlet.problem
    listener.listen()
    for _ in range(100):
        outlet.write(line)
    assert "does not read" in outlet.problem
    with listener.accept()[0] as reader:
        data = reader.recv(1 << 24)
        outlet.write(b"end\n")
        assert data + reader.recv(1 << 24) == line * (outlet.sent - 1) + b"end\n"
    outlet.write(b"lost\n")
    outlet.write(b"again\n")
    with listener.accept()[0] as reader:
        assert (reader.recv(99), outlet.problem, outlet.sent + outlet.lost) == (b"again\n", None, 104)
    outlet.close()


def test_a_line_that_the_daemon_did_not_finish_is_left_out(listener):
    listener.listen()
    connections = Feed(listener.getsockname()).connections()
    lines = next(connections)
    with listener.accept()[0] as daemon:
        daemon.sendall(b'{"class":"SKY"}\n{"class":"FI')
    assert list(lines) == [b'{"class":"SKY"}\n']
    connections.close()
