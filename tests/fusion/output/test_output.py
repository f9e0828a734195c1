"""The output point and full detail, against the simulator's truth."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navd._bench.simulator import SCENARIOS, Occlusion, records, truth
from navd._bench.trial import BURST_S, run_trial
from navd._evaluation.accuracy import errors, gps_seconds
from navd._frames.geoid import geoid_height_m
from navd._model.fixes import ALIGNING, GNSS_ONLY, keys_for
from navd._model.sources import Port
from navd_drivers._records.gpstime import to_utc
from tests.fusion.rigs import configured

DRIVE = SCENARIOS["town"].vary(duration_s=100, imu={"rate_hz": 100}, occlusions=(Occlusion(70, 15),))
TRAILER_HITCH_M = (-12.0, 1.0, 0.5)
DETAIL = keys_for("full")[len(keys_for("basic")) :]
VELOCITY, ANGLES = ("vn_mps", "ve_mps", "vd_mps"), ("roll_deg", "pitch_deg", "yaw_deg")


def config(arm_m, detail="full"):
    return configured(DRIVE, vehicle={"output_lever_arm_m": arm_m}, output={"detail": detail})


@functools.cache
def fixes_at(arm_m, detail="full"):
    return run_trial(DRIVE, config(arm_m, detail)).fixes


@functools.cache
def truth_at(arm_m):
    return truth(DRIVE.vary(imu={"lever_arm_m": arm_m or DRIVE.imu.lever_arm_m}), 100.0)


def columns(table, names):
    return np.column_stack([table[name] for name in names])


def rms(values):
    return np.sqrt(np.mean(values**2, axis=0))


def test_the_output_point_keeps_its_bounds_before_and_after_the_heading_is_known():
    fixes, true = fixes_at(TRAILER_HITCH_M), truth_at(TRAILER_HITCH_M)[300:-100:10]
    rows = errors(fixes, true)
    said = fixes[gps_seconds(fixes).searchsorted(rows["gps_s"])]
    aligning = said["status"] == ALIGNING
    assert (rows["horizontal_m"] < rows["hpl_m"]).all()
    assert (abs(rows["up_m"]) < said["vpl_m"]).all()
    assert rows["horizontal_m"][aligning].min() > 9
    assert rows["horizontal_m"][~aligning].max() < 4
    assert rows["hpl_m"][~aligning].max() < 20


def test_only_the_point_changes_and_an_unsure_heading_widens_its_bound():
    antenna, hitch = fixes_at(None), fixes_at(TRAILER_HITCH_M)
    assert np.array_equal(columns(antenna, ANGLES), columns(hitch, ANGLES), equal_nan=True)
    aligned = np.isfinite(antenna["yaw_deg"])
    first = aligned.argmax()
    added_m2 = sum(hitch[first][name] ** 2 - antenna[first][name] ** 2 for name in ("sigma_n_m", "sigma_e_m"))
    vehicles = run_trial(DRIVE, configured(DRIVE, output={"detail": "full", "attitude": "vehicle"})).fixes
    assert added_m2 == pytest.approx((12.0 * np.radians(vehicles[first]["sigma_yaw_deg"])) ** 2, rel=0.3)
    apart = errors(hitch, antenna[aligned][:-1:100])
    assert np.hypot(apart["horizontal_m"], apart["up_m"]) == pytest.approx(12.452, abs=0.01)


def test_basic_detail_is_the_same_fixes_without_the_rest():
    basic, full = fixes_at(None, "basic"), fixes_at(None)
    assert np.array_equal(columns(basic, keys_for("basic")), columns(full, keys_for("basic")), equal_nan=True)
    assert np.isnan(columns(basic, DETAIL)).all()
    assert np.isfinite(columns(full[np.isfinite(full["yaw_deg"])], DETAIL)).all()


@pytest.mark.parametrize("arm_m", [None, (3.0, 0.5, 0.0)])
def test_rates_accelerations_and_sigmas_match_the_truth(arm_m):
    true, fixes = truth_at(arm_m), fixes_at(arm_m)[3000:-100]
    at = gps_seconds(true).searchsorted(gps_seconds(fixes) - 0.005)
    attitude = Rotation.from_euler("xyz", columns(true, ANGLES), degrees=True)
    rate_degps = (attitude[at - 1].inv() * attitude[at + 1]).as_rotvec(degrees=True) / 0.02
    velocity_mps = columns(true, VELOCITY)
    acceleration_mps2 = attitude[at].inv().apply(velocity_mps[at + 1] - velocity_mps[at - 1]) / 0.02
    for names, expected, limit in ((DETAIL[2:5], rate_degps, 0.25), (DETAIL[5:8], acceleration_mps2, 0.08)):
        over_a_fifth_s = (
            (columns(fixes, names) - expected)[: len(at) // 20 * 20].reshape(-1, 20, 3).mean(axis=1)
        )
        assert rms(expected).max() > 8 * limit
        assert rms(over_a_fifth_s).max() < limit
    error = (columns(fixes, VELOCITY + ANGLES) - columns(true[at], VELOCITY + ANGLES) + 180) % 360 - 180
    error_over_sigma = rms(error / columns(fixes, DETAIL[8:14]))
    assert 0.15 < error_over_sigma.min() < error_over_sigma.max() < 1.5


def test_the_covariance_is_the_one_behind_the_bound():
    fix = fixes_at(None)[8000]
    north_m2, east_m2 = fix["sigma_n_m"] ** 2, fix["sigma_e_m"] ** 2
    major_m2 = np.linalg.eigvalsh([[north_m2, fix["cov_ne_m2"]], [fix["cov_ne_m2"], east_m2]])[1]
    assert abs(fix["cov_ne_m2"]) > 0.01
    assert fix["hpl_m"] == pytest.approx(5.33 * np.sqrt(major_m2), rel=0.01)


def test_without_an_imu_there_is_utc_and_sea_level_but_no_rate():
    arrivals = (each for each in records(DRIVE.vary(duration_s=5), BURST_S) if each[1] is Port.GNSS)
    fix = run_trial(DRIVE, config(TRAILER_HITCH_M), arrivals).fixes[-1]
    assert fix["status"] == GNSS_ONLY
    assert fix["unix_s"] == pytest.approx(to_utc(float(gps_seconds(fix))).timestamp(), abs=1e-6)
    assert fix["height_msl_m"] == fix["height_m"] - geoid_height_m(fix["lat_deg"], fix["lon_deg"])
    assert fix["hpl_m"] > 12
    assert np.isnan([fix[name] for name in DETAIL[2:8]]).all()
