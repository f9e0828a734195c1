"""The messages against the simulator's truth. scipy judges the rotations, and PROJ the tangent plane."""

import functools
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest
from scipy.spatial.transform import Rotation

from navd._bench.simulator.motion import Car
from navd_ros import conventions
from navd_ros.conventions import FIX, IMU, ODOM, ODOM_MAP, TF, Converter
from tests.ros.drives import AXLE_M, HILLS, assert_composes, excess_steps_m, feed_of, field, poses, seconds

ENU_FROM_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
FRD_FROM_FLU = Rotation.from_euler("x", 180, degrees=True)
START_UNIX_S = HILLS.start_gps_s + 315964800 - 18
FAR_ORIGIN = (35.5, 106.0, 100.0)  # 300 km off, where east and north have turned by 2° and up by 3°
NO_HEADING = dict.fromkeys(("yaw_deg", "sigma_yaw_deg"))
NO_TILT = dict.fromkeys(("roll_deg", "pitch_deg", "sigma_roll_deg", "sigma_pitch_deg", "af_mps2"))
NO_IMU = (
    NO_HEADING
    | NO_TILT
    | dict.fromkeys(("roll_rate_degps", "pitch_rate_degps", "yaw_rate_degps", "odom_yaw_deg"))
)


@functools.cache
def converted(name, origin=None):
    return list(map(Converter(origin).messages, feed_of(name)[1]))


def on(topic, batches):
    return [batch[topic] for batch in batches if topic in batch]


def in_plane_m(origin, lat_deg, lon_deg, height_m):
    plane = "+proj=topocentric +ellps=WGS84 +lat_0={} +lon_0={} +h_0={}".format(*origin)
    proj = pyproj.Transformer.from_pipeline(f"+proj=pipeline +step +proj=cart +ellps=WGS84 +step {plane}")
    return np.column_stack(proj.transform(lon_deg, lat_deg, height_m))


def ecef_from_enu(lat_deg, lon_deg):
    return Rotation.from_euler("ZX", np.column_stack([lon_deg + 90.0, 90.0 - lat_deg]), degrees=True)


def attitude_of(roll, pitch, yaw, degrees=False):
    """navd's angles, as the rotation from forward-left-up to east-north-up."""
    return (
        ENU_FROM_NED * Rotation.from_euler("ZYX", np.column_stack([yaw, pitch, roll]), degrees) * FRD_FROM_FLU
    )


def truth_at(messages, origin=FAR_ORIGIN):
    """Of the rear axle, at the messages' own stamps."""
    times_s = seconds(messages) - START_UNIX_S
    motion = Car.at_point(HILLS, AXLE_M).follow(times_s)
    lat_deg, lon_deg = np.degrees(motion["geodetic"][:, :2].T)
    enu_from_base = attitude_of(*motion["euler_rad"].T)
    map_from_enu = ecef_from_enu(*origin[:2]).inv() * ecef_from_enu(lat_deg, lon_deg)
    velocity_mps = ENU_FROM_NED.apply(motion["velocity_ned_mps"].copy())
    turned = (enu_from_base[:-1].inv() * enu_from_base[1:]).as_rotvec()
    return SimpleNamespace(
        times_s=times_s,
        position_m=in_plane_m(origin, lat_deg, lon_deg, motion["geodetic"][:, 2]),
        enu_from_base=enu_from_base,
        map_from_base=map_from_enu * enu_from_base,
        velocity_mps=enu_from_base.inv().apply(velocity_mps),
        rate_radps=turned / np.diff(times_s)[:, None],  # half a step before each but the first
        force_mps2=enu_from_base.inv().apply(
            np.gradient(velocity_mps, times_s, axis=0) + np.array([0, 0, 9.796])
        ),
    )


def settled():
    return converted("hills", FAR_ORIGIN)[40 * 25 :]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def blocks(messages, path):
    matrices = field(messages, path).reshape(-1, 6, 6)
    return matrices[:, :3, :3], matrices[:, 3:, 3:]


def one(topic, origin=None, **changes):
    return Converter(origin).messages(feed_of("hills")[1][-1] | changes)[topic]


def test_the_drive_is_enough_to_show_a_wrong_sign():
    true = truth_at(on(ODOM_MAP, settled()))
    yaw, pitch, roll = np.unwrap(true.enu_from_base.as_euler("ZYX"), axis=0).T
    assert (np.degrees([np.ptp(yaw), abs(pitch).max(), abs(roll).max()]) > [80, 5, 1]).all()
    assert np.ptp(true.position_m[:, 2]) > 10


def test_the_pose_in_a_distant_map_is_the_true_one_and_within_its_covariance():
    messages = on(ODOM_MAP, settled())
    (position_m, attitude), true = poses(messages), truth_at(messages)
    errors = position_m - true.position_m, (attitude * true.map_from_base.inv()).as_rotvec()
    assert abs(errors[0]).max() < 4.0
    assert np.degrees(abs(errors[1]).max()) < 0.5
    for error, covariance in zip(errors, blocks(messages, "pose.covariance"), strict=True):
        squared = np.einsum("ni,nij,nj->n", error, np.linalg.inv(covariance), error)
        assert 0.05 < squared.mean() / 3 < 2.0
    assert {(each["header"]["frame_id"], each["child_frame_id"]) for each in messages} == {
        ("map", "base_link")
    }


@pytest.mark.parametrize("topic", [ODOM, ODOM_MAP])
def test_the_twist_is_in_base_link(topic):
    messages = on(topic, settled())
    true, linear_mps = truth_at(messages), field(messages, "twist.twist.linear")
    assert linear_mps[:, 0].max() > 10
    assert abs(linear_mps - true.velocity_mps).max() < 0.2
    sigmas_mps = np.sqrt(blocks(messages, "twist.covariance")[0].diagonal(axis1=1, axis2=2))
    assert rms((linear_mps - true.velocity_mps) / sigmas_mps).max() < 1.5
    assert (
        rms(field(messages, "twist.twist.angular")[1:] - true.rate_radps) < 0.3 * rms(true.rate_radps)
    ).all()


def test_the_imu_feels_gravity_and_is_oriented_where_it_is():
    messages = on(IMU, settled())
    true = truth_at(messages)
    attitude = Rotation.from_quat(field(messages, "orientation"))
    assert np.degrees((attitude * true.enu_from_base.inv()).magnitude().max()) < 0.5
    assert (rms(field(messages, "angular_velocity")[1:] - true.rate_radps) < 0.3 * rms(true.rate_radps)).all()
    error_mps2 = field(messages, "linear_acceleration") - true.force_mps2
    assert (rms(error_mps2) < 0.3 * true.force_mps2.std(axis=0)).all()
    assert abs(error_mps2.mean(axis=0)).max() < 0.01


def test_the_imus_covariances_are_its_scatter_at_rest():
    messages = on(IMU, converted("parked")[-250:])
    for name in "angular_velocity", "linear_acceleration":
        stated = np.sqrt(field(messages, f"{name}_covariance")[:, ::4].mean(axis=0))
        assert field(messages, name).std(axis=0) == pytest.approx(stated, rel=0.4)


def test_odom_is_the_true_path_from_its_start_and_its_covariance_covers_the_drift():
    messages = on(ODOM, converted("hills"))
    messages = messages[next(n for n, each in enumerate(seconds(messages)) if each > START_UNIX_S) :]
    (position_m, attitude), true = poses(messages), truth_at(messages, HILLS.route.start_geodetic_deg_m)
    odom_from_map = Rotation.from_euler("z", -true.map_from_base[0].as_euler("ZYX")[0])
    errors_m = position_m - odom_from_map.apply(true.position_m - true.position_m[0])
    errors_rad = (attitude * (odom_from_map * true.map_from_base).inv()).as_rotvec()
    assert abs(errors_m).max() < 0.02 * abs(position_m).max()
    assert np.degrees(abs(errors_rad[40 * 25 :]).max()) < 1.0
    for errors, covariance in zip((errors_m, errors_rad), blocks(messages, "pose.covariance"), strict=True):
        assert (abs(errors) <= 3 * np.sqrt(covariance.diagonal(axis1=1, axis2=2)) + 1e-3).mean() > 0.99
    drift_m2 = blocks(messages, "pose.covariance")[0][:, 0, 0]
    assert np.diff(drift_m2).min() >= 0
    assert drift_m2[-1] < (0.05 * abs(position_m).max()) ** 2


def test_a_positions_covariance_is_east_north_up_and_turns_with_the_map():
    ned_m2 = np.array([[1.0, 0.3, -0.5], [0.3, 4.0, 0.7], [-0.5, 0.7, 9.0]])
    keys = {
        "sigma_n_m": 1.0,
        "sigma_e_m": 2.0,
        "sigma_d_m": 3.0,
        "cov_ne_m2": 0.3,
        "cov_nd_m2": -0.5,
        "cov_ed_m2": 0.7,
    }
    fix, turn = one(FIX, **keys), ENU_FROM_NED.as_matrix()
    assert fix["position_covariance"] == pytest.approx((turn @ ned_m2 @ turn.T).ravel())
    map_from_enu = ecef_from_enu(*FAR_ORIGIN[:2]).inv() * ecef_from_enu(fix["latitude"], fix["longitude"])
    turn = map_from_enu.as_matrix()[0] @ turn
    assert blocks([one(ODOM_MAP, FAR_ORIGIN, **keys)], "pose.covariance")[0][0] == pytest.approx(
        turn @ ned_m2 @ turn.T
    )


@pytest.mark.parametrize(
    "angles_deg", [(10, 25, 30), (-170, -40, 265), (180, 0, 90), (180, 0, 270), (0, 0, 270)]
)
def test_the_attitude_and_its_covariance_about_fixed_axes_are_those_of_scattered_angles(angles_deg):
    names, sigmas_deg = ("roll_deg", "pitch_deg", "yaw_deg"), (0.1, 0.3, 0.5)
    keys = dict(zip(names, angles_deg, strict=True)) | {
        f"sigma_{n}": s for n, s in zip(names, sigmas_deg, strict=True)
    }
    imu, expected = one(IMU, **keys), attitude_of(*angles_deg, degrees=True)
    assert (Rotation.from_quat(field([imu], "orientation")) * expected.inv()).magnitude() < 1e-9
    scattered = attitude_of(*(np.array(angles_deg) + np.diag(sigmas_deg)).T, degrees=True)
    turns_rad = (scattered * expected.inv()).as_rotvec()
    covariance = pytest.approx((turns_rad.T @ turns_rad).ravel(), abs=1e-9)
    assert imu["orientation_covariance"] == covariance
    assert blocks([one(ODOM_MAP, **keys)], "pose.covariance")[1].ravel() == covariance


def test_the_twists_covariance_turns_with_the_vehicle_and_a_doubtful_heading_widens_it_sideways():
    keys = {"roll_deg": 0.0, "pitch_deg": 0.0, "yaw_deg": 0.0, "vn_mps": 10.0, "ve_mps": 0.0, "vd_mps": 0.0}
    keys |= {"sigma_vn_mps": 0.1, "sigma_ve_mps": 0.3, "sigma_vd_mps": 0.2}
    keys |= {"sigma_roll_deg": 0.0, "sigma_pitch_deg": 0.0, "sigma_yaw_deg": np.degrees(0.04)}
    assert blocks([one(ODOM, **keys)], "twist.covariance")[0][0] == pytest.approx(
        np.diag([0.1, 0.5, 0.2]) ** 2
    )


def test_before_there_is_a_heading_nothing_claims_one():
    early = [
        batch
        for batch, fix in zip(converted("hills"), feed_of("hills")[1], strict=True)
        if fix["yaw_deg"] is None
    ]
    assert len(on(ODOM, early)) == len(on(FIX, early)) > 100
    assert on(ODOM_MAP, early) == []
    assert {each["child_frame_id"] for tf in on(TF, early) for each in tf["transforms"]} == {"base_link"}
    assert set(field(on(IMU, early), "orientation_covariance")[:, 0]) == {-1.0}
    assert blocks(on(ODOM, early), "pose.covariance")[1][:, 2, 2].min() > 3.0
    # The acceleration is known only at rest.
    known = [each for each in on(IMU, early) if each["linear_acceleration_covariance"][0] != -1.0]
    assert 0 < len(known) < len(on(IMU, early))
    assert field(known, "linear_acceleration")[:, 2] == pytest.approx(9.8, abs=0.3)


def test_with_no_imu_odom_keeps_its_attitude_and_says_that_it_does_not_know():
    converter, fix = Converter(), feed_of("hills")[1][-1]
    before, after = converter.messages(fix), converter.messages(fix | NO_IMU)
    assert set(after) == {ODOM, TF, FIX}
    assert after[ODOM]["pose"]["pose"] == before[ODOM]["pose"]["pose"]
    assert blocks([after[ODOM]], "twist.covariance")[1][0].diagonal().min() >= 1.0
    assert converter.messages(fix | dict.fromkeys(NO_IMU, np.nan)) == after  # as a table has it


@pytest.mark.parametrize(
    ("status", "solution", "expected"),
    [
        ("aligning", "single", 0),
        ("degraded", "differential", 1),
        ("fused", "fixed", 2),
        ("coasting", "fixed", -1),
    ],
)
def test_the_status_of_a_fix(status, solution, expected):
    assert one(FIX, status=status, solution=solution)["status"]["status"] == expected


def test_a_stamp_has_the_feeds_microseconds():
    assert conventions.stamp(1767679182.519598) == {"sec": 1767679182, "nanosec": 519598000}
    assert conventions.stamp(1767679182.9999998) == {"sec": 1767679183, "nanosec": 0}


@pytest.mark.parametrize("name", ["tunnel", "reset"])
def test_odom_does_not_jump_where_the_map_does_and_the_two_compose(name):
    batches, fixes = converted(name), feed_of(name)[1]
    assert fixes[-1]["resets"] > 0
    places = [field(on(FIX, batches), key) for key in ("latitude", "longitude", "altitude")]
    assert np.linalg.norm(np.diff(in_plane_m(FAR_ORIGIN, *places), axis=0), axis=1).max() > 5.0
    assert excess_steps_m(on(ODOM, batches)).max() < 0.01
    mapped = [batch for batch in batches if ODOM_MAP in batch]
    map_to_odom, odom_to_base = zip(*(batch[TF]["transforms"] for batch in mapped), strict=True)
    assert_composes(map_to_odom, on(ODOM, mapped), on(ODOM_MAP, mapped))
    assert_composes(map_to_odom, odom_to_base, on(ODOM_MAP, mapped))


def test_after_a_restart_odom_goes_on_the_way_that_it_pointed_and_the_map_stays():
    converter, fixes = Converter(), feed_of("hills")[1]
    fixes = fixes[: next(n for n, fix in enumerate(fixes) if abs(fix["odom_yaw_deg"] or 0) > 60)]
    first = [converter.messages(fix) for fix in fixes]
    converter.note_break()
    second = [converter.messages(fix | {"unix_s": fix["unix_s"] + 130}) for fix in fixes]
    (before_m, before), (after_m, after) = poses(on(ODOM, first)), poses(on(ODOM, second))
    turn = Rotation.from_euler("z", before[-1].as_euler("ZYX")[0])
    assert turn.magnitude() > 0.5
    assert after_m == pytest.approx(before_m[-1] + turn.apply(before_m))
    assert (after[-1] * (turn * before[-1]).inv()).magnitude() < 1e-9
    assert second[-1][ODOM_MAP]["pose"] == first[-1][ODOM_MAP]["pose"]


def test_diagnostics_give_each_port_and_each_warning():
    status = feed_of("hills")[0]

    def entries(**changes):
        return {each["name"]: each for each in conventions.diagnostics(0.0, status | changes)["status"]}

    assert {name: each["level"] for name, each in entries().items()} == {
        "navd: solution": 0,
        "navd: gnss": 0,
        "navd: imu": 0,
    }
    silent = status["imu"] | {"state": "silent"}
    ailing = entries(imu=silent, aiding={"wheels": silent}, warnings=[{"code": "imu_gap", "message": "Why."}])
    assert [ailing[f"navd: {name}"]["level"] for name in ("solution", "imu", "wheels")] == [1, 2, 1]
    assert ailing["navd: solution"]["message"] == "fused; imu_gap"
    assert {"key": "warning.1", "value": "Why."} in ailing["navd: solution"]["values"]
    assert entries(status="waiting")["navd: solution"]["level"] == 2
