"""Simulated drives as the feed gives them, and messages as arrays."""

import functools
import json

import numpy as np
from scipy.spatial.transform import Rotation

from navd._bench.simulator import SCENARIOS, Occlusion
from navd._bench.trial import run_trial
from navd._formats.fix_text import json_lines
from navd._service.feeds.native import json_line
from tests.fusion.rigs import MEMS, altered_samples, configured

FOR_ROS = {"detail": "full", "attitude": "vehicle"}
AXLE_M = (-0.5, 0.0, 0.0)
HILLS = SCENARIOS["town"].vary(duration_s=120, imu={"rate_hz": 50}, route={"parked_s": 5, "roughness": 8.0})
_PARKED = HILLS.vary(route={"stop_after_s": 30.0})
_TOWN = SCENARIOS["town"].vary(duration_s=130, imu=MEMS)
_TUNNEL = _TOWN.vary(duration_s=200, route={"style": "cruise"}, occlusions=(Occlusion(30, 160),))


def _shock(rows, _):
    rows["force_mps2"][:, 0] += 8.0
    rows["rate_radps"][:, 2] += 0.5


@functools.cache
def feed_of(name):
    """The last STATUS, and the fixes."""
    scenario = {"hills": HILLS, "tunnel": _TUNNEL, "reset": _TOWN, "parked": _PARKED}[name]
    config = configured(scenario, output=FOR_ROS | {"rate_hz": 25}, vehicle={"output_lever_arm_m": AXLE_M})
    trial = run_trial(scenario, config, altered_samples(_TOWN, _shock, 90, 92) if name == "reset" else None)
    status = json.loads(json_line(trial.engine.status(scenario.duration_s)))
    return status, [json.loads(line) for line in json_lines(trial.fixes, "full").splitlines()]


def field(messages, path):
    """As an array with a row for each message."""
    values = [functools.reduce(dict.get, path.split("."), message) for message in messages]
    if isinstance(values[0], dict):
        values = [[each[axis] for axis in "xyzw" if axis in each] for each in values]
    return np.array(values)


def poses(messages):
    """The positions and rotations of Odometries or transforms."""
    is_transform = "transform" in messages[0]
    at, turn = (
        ("transform.translation", "transform.rotation")
        if is_transform
        else ("pose.pose.position", "pose.pose.orientation")
    )
    return field(messages, at), Rotation.from_quat(field(messages, turn))


def seconds(messages):
    return field(messages, "header.stamp.sec") + 1e-9 * field(messages, "header.stamp.nanosec")


def excess_steps_m(odometries):
    """How much further each has moved than its own twist allows."""
    speed_mps = np.linalg.norm(field(odometries, "twist.twist.linear"), axis=1)
    reach_m = np.maximum(speed_mps[1:], speed_mps[:-1]) * np.diff(seconds(odometries))
    return np.linalg.norm(np.diff(poses(odometries)[0], axis=0), axis=1) - reach_m


def assert_composes(map_to_odom, odom, odom_map):
    (shift_m, turn), (in_odom_m, attitude), (in_map_m, expected) = map(poses, (map_to_odom, odom, odom_map))
    assert abs(shift_m + turn.apply(in_odom_m) - in_map_m).max() < 1e-6
    assert (turn * attitude * expected.inv()).magnitude().max() < 1e-9
