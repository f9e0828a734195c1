"""The simulator's aids, against its truth and rotations that are not ours."""

import math
from dataclasses import replace

import numpy as np
import pyins
import pytest
from scipy.spatial.transform import Rotation

from navd._bench.simulator import (
    MAP_MATCH,
    RTK_FIXES,
    HeadingModel,
    Jump,
    Occlusion,
    OdometryModel,
    PositionModel,
    Scenario,
    SpeedModel,
    measurements,
    records,
    truth,
)
from navd._bench.simulator.motion import Car

SQUARE = {"mounting_pitch_deg": 0.0, "mounting_yaw_deg": 0.0}
DRIVE = Scenario(duration_s=120.0).vary(imu=SQUARE, route={"reverse_s": 6.0, "parked_s": 5.0})
EXACT_ODOMETRY = OdometryModel(scale=0.0, drift_deg_km=0.0, walk_m_rtkm=0.0, walk_deg_rtkm=0.0)


def made(model, scenario=DRIVE):
    return [record for _, record in measurements(scenario, model)]


def places(rows):
    return np.column_stack([rows["lat_deg"], rows["lon_deg"], rows["height_m"]])


def attitudes(rows):
    return Rotation.from_euler(
        "ZYX", np.column_stack([rows["yaw_deg"], rows["pitch_deg"], rows["roll_deg"]]), True
    )


def errors_ned_m(model, scenario=DRIVE):
    fixes = np.array([fix.geodetic for fix in made(model, scenario)]) * [180 / math.pi, 180 / math.pi, 1]
    return pyins.transform.compute_lla_difference(fixes, places(truth(scenario, model.rate_hz)[1:]))


def test_fixes_have_slow_errors_that_are_larger_than_they_say():
    errors_m = errors_ned_m(PositionModel(), DRIVE.vary(duration_s=3000.0))
    assert errors_m.std(axis=0) == pytest.approx([1.2, 1.2, 2.4], rel=0.25)
    assert np.corrcoef(errors_m[:-20, 0], errors_m[20:, 0])[0, 1] > 0.8
    assert made(PositionModel())[0].sigma_ned_m == pytest.approx((0.6, 0.6, 1.2), abs=0.01)
    bare = made(PositionModel(stated_share=None, velocity_noise_mps=None))[0]
    assert np.isnan(bare.sigma_ned_m).all()
    assert bare.velocity is None


def test_a_wrong_fix_is_out_by_its_jump_and_only_then():
    errors_m = errors_ned_m(replace(RTK_FIXES, jumps=(Jump(51, 10, (0.5, -0.3, 0.2)),)))
    errors_m[50:60] -= (0.5, -0.3, 0.2)
    assert abs(errors_m).max() < 0.08


def test_a_tunnel_hides_fixes_and_headings_but_not_a_map_match():
    tunnel = DRIVE.vary(occlusions=(Occlusion(30, 20), Occlusion(70, 20, satellites=5)))
    lost = [len(made(model)) - len(made(model, tunnel)) for model in (RTK_FIXES, HeadingModel(), MAP_MATCH)]
    assert lost == [20, 100, 0]


def test_a_heading_is_the_vehicles_and_its_offset_however_the_imu_is_mounted():
    headings = made(HeadingModel(offset_deg=90.0), DRIVE.vary(imu={"mounting_deg": (5.0, 10.0, 40.0)}))
    offsets_deg = (np.degrees([each.yaw_rad for each in headings]) - truth(DRIVE, 5.0)["yaw_deg"][1:]) % 360
    assert offsets_deg.mean() == pytest.approx(90.0, abs=0.15)
    assert offsets_deg.std() == pytest.approx(math.degrees(headings[0].sigma_rad), rel=0.3)


def test_speed_is_scaled_late_and_as_coarse_as_asked():
    def speeds_mps(**changes):
        model = SpeedModel(rate_hz=10.0, noise_mps=0.0, scale=0.03, delay_s=0.3, **changes)
        return np.array([each.speed_mps for each in made(model)])[2:]

    true_mps = Car(DRIVE).follow(np.arange(1197) / 10)["speed_mps"]
    assert true_mps.min() < -1
    assert speeds_mps() == pytest.approx(1.03 * true_mps, abs=1e-6)
    coarse_kph = 3.6 * speeds_mps(signed=False, step_mps=1 / 3.6, crawl_mps=0.7)
    assert coarse_kph == pytest.approx(np.round(3.6 * 1.03 * abs(true_mps)) * (abs(true_mps) > 0.7))


def test_exact_odometry_is_the_true_pose_of_its_point_in_a_frame_with_z_up():
    arm_m = (2.0, 0.5, -0.4)
    poses = made(replace(EXACT_ODOMETRY, lever_arm_m=arm_m))
    rows = truth(DRIVE.vary(imu={"lever_arm_m": arm_m}))[1:]
    flip = Rotation.from_euler("x", math.pi)
    frame_from_ned = flip * Rotation.from_euler("z", -rows["yaw_deg"][0], degrees=True)
    true_m = frame_from_ned.apply(pyins.transform.compute_lla_difference(places(rows), places(rows)[0]))
    assert np.array([pose.position_m for pose in poses]) == pytest.approx(true_m, abs=0.1)
    turned = Rotation.from_quat([pose.orientation for pose in poses])
    assert (turned.inv() * frame_from_ned * attitudes(rows) * flip).magnitude().max() < 1e-9


def test_planar_odometry_drifts_and_starts_again():
    exact = replace(EXACT_ODOMETRY, planar=True, restarts_s=(40.0, 1000.0))
    runs = [made(exact)[399:], made(replace(exact, scale=0.02, drift_deg_km=5.0))[399:]]
    assert runs[1][0].position_m[:2] == (0, 0)
    assert math.isnan(runs[1][0].position_m[2])
    true_m, read_m = (
        np.hypot(*np.diff([pose.position_m[:2] for pose in run], axis=0).T).sum() for run in runs
    )
    assert read_m / true_m == pytest.approx(1.02)
    true, read = (Rotation.from_quat(run[-1].orientation) for run in runs)
    assert (true.inv() * read).as_rotvec(degrees=True) == pytest.approx([0, 0, true_m / 200], abs=0.01)


def test_an_imu_mounted_askew_turns_its_readings_and_leaves_the_antenna_in_place():
    square = DRIVE.vary(duration_s=20.0)
    askew = square.vary(imu={"mounting_deg": (5.0, 10.0, 40.0)})
    car_from_body = Rotation.from_euler("ZYX", (40.0, 10.0, 5.0), degrees=True)
    assert (places(truth(askew)) == places(truth(square))).all()
    assert (attitudes(truth(askew)).inv() * attitudes(truth(square)) * car_from_body).magnitude().max() < 1e-9
    forces = [Car(each).follow(np.arange(1, 4000) / 200)["force_mps2"].copy() for each in (square, askew)]
    assert car_from_body.apply(forces[1]) == pytest.approx(forces[0], abs=1e-9)
    epochs = [
        [r for _, _, r in records(each, 1.0) if hasattr(r, "observations")][-1] for each in (square, askew)
    ]
    assert epochs[0].observations["range_m"] == pytest.approx(epochs[1].observations["range_m"], abs=1e-6)
