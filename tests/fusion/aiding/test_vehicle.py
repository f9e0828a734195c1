"""Alignment, standstill and what the wheels teach, on simulated drives."""

import math

import msgspec
import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion, config_for, records, truth
from navd._bench.trial import run_trial
from navd._engine.engine import Engine
from navd._fusion.ins.calibration import CALIBRATION, calibration_prior
from navd._fusion.kalman.states import ODOMETER_DELAY, ODOMETER_SCALE
from navd._fusion.settings import Techniques
from navd._model.fixes import ALIGNING, FUSED
from navd._model.sources import Port
from tests.fusion.rigs import configured


@pytest.mark.parametrize("mode", ["kf", "akf", "robust"])
@pytest.mark.parametrize("name", ["town", "moving", "reverse"])
def test_it_aligns_itself_however_it_starts(name, mode):
    scenario = SCENARIOS[name].vary(duration_s=90, street={"skyline_deg": 0.0})
    trial = run_trial(scenario, configured(scenario, filter={"mode": mode}))
    first, last = trial.fixes[0], trial.fixes[-1]
    assert first["gps_tow_s"] - scenario.start_gps_s % 604800 < 3
    assert (first["status"], last["status"]) == (ALIGNING, FUSED)
    assert np.isnan(trial.fixes["yaw_deg"][trial.fixes["status"] == ALIGNING]).all()
    assert np.nanmax(np.abs(trial.errors["yaw_deg"])) < 20
    assert trial.score(80).yaw_rms_deg < (0.5 if mode == "robust" else 3)


def test_it_says_that_it_waits_for_motion():
    trial = run_trial(SCENARIOS["standing"].vary(duration_s=60))
    assert "move" in trial.engine.status().waiting_for
    assert trial.score().yaw_known == 0
    assert trial.score().within_hpl == 1


def test_with_the_receiver_gone_it_does_not_ask_for_motion():
    scenario = SCENARIOS["standing"].vary(duration_s=30)
    arrivals = (each for each in records(scenario, 0.1) if each[1] != Port.GNSS or each[0] < 20)
    assert "receiver" in run_trial(scenario, arrivals=arrivals).engine.status().waiting_for


def test_parked_for_an_hour_it_stays_put():
    trial = run_trial(SCENARIOS["parked"].vary(imu={"rate_hz": 50}))
    hour = trial.between(235, 3835)
    moved_m = np.linalg.norm([hour[axis] - hour[axis][0] for axis in ("north_m", "east_m", "up_m")], axis=0)
    assert moved_m.max() < 1
    assert np.abs(hour["yaw_deg"] - hour["yaw_deg"][0]).max() < 0.2
    assert trial.score().within_hpl == 1


@pytest.mark.parametrize("name", ["cruise", "creep"])
def test_smooth_motion_in_a_tunnel_is_not_taken_for_a_stop(name):
    scenario = SCENARIOS[name].vary(duration_s=300, occlusions=(Occlusion(215, 75),))
    trial = run_trial(scenario)
    path = truth(scenario)[2150:2900]
    travelled_m = np.hypot(path["vn_mps"], path["ve_mps"]).sum() / 10
    in_tunnel = trial.score(215, 290)
    assert travelled_m > 15
    moving_s = path["gps_tow_s"][np.hypot(path["vn_mps"], path["ve_mps"]) > 0.3]
    fixes = trial.fixes[trial.fixes["gps_tow_s"].searchsorted(moving_s)]
    assert np.hypot(fixes["vn_mps"], fixes["ve_mps"]).min() > 0.15
    rows = trial.between(215, 290)  # the error that it entered with is the satellites'
    drift_m = np.hypot(rows["north_m"] - rows["north_m"][0], rows["east_m"] - rows["east_m"][0])
    assert drift_m.max() < 2 + 0.02 * travelled_m
    assert in_tunnel.within_hpl == 1


@pytest.mark.parametrize("seed", [1, 2])
def test_stop_and_go_at_a_crawl_in_a_tunnel_stays_within_the_bound(seed):
    trial = run_trial(SCENARIOS["creep"].vary(seed=seed, duration_s=330, occlusions=(Occlusion(215, 115),)))
    assert trial.score(215).within_hpl == 1
    assert trial.score(215).h_max < 8


@pytest.fixture(scope="module")
def with_odometer():
    return run_trial(SCENARIOS["town"].vary(duration_s=300, imu={"wheel_rate_hz": 10}))


def test_it_learns_the_mounting_and_the_odometers_scale(with_odometer):
    imu, learned = with_odometer.scenario.imu, with_odometer.engine.memory().calibration
    assert math.degrees(learned.mounting_yaw_rad) == pytest.approx(imu.mounting_yaw_deg, abs=0.15)
    assert math.degrees(learned.mounting_pitch_rad) == pytest.approx(imu.mounting_pitch_deg, abs=0.15)
    assert learned.axle_offset_m == pytest.approx(imu.axle_offset_m, abs=0.15)
    assert learned.odometer_scale == pytest.approx(imu.wheel_scale, abs=0.003)


def test_what_it_learned_helps_a_start_somewhere_else(with_odometer):
    route = {"start_geodetic_deg_m": (34.9, 108.1, 900.0), "heading_deg": 200.0}
    scenario = with_odometer.scenario.vary(duration_s=100, route=route, occlusions=(Occlusion(35, 60),))
    fresh = run_trial(scenario)
    taught = run_trial(scenario, Engine(config_for(scenario), with_odometer.engine.memory()))
    assert taught.score().within_hpl == 1
    # σ, since `hpl_m` also allows for the odometer's failing, which no calibration makes less likely.
    taught_m, fresh_m = (np.ptp(trial.between(37, 94)["sigma_horizontal_m"]) for trial in (taught, fresh))
    assert taught_m < 0.7 * fresh_m


def test_what_was_never_learned_is_not_taken_as_known(with_odometer):
    config = config_for(with_odometer.scenario)
    learned = msgspec.structs.replace(with_odometer.engine.memory().calibration, odometer_delay_s=0.0)
    fresh, taught = (calibration_prior(config, Techniques(), each)[1] for each in (None, learned))
    assert taught[ODOMETER_DELAY - CALIBRATION.start] == fresh[ODOMETER_DELAY - CALIBRATION.start]
    assert taught[ODOMETER_SCALE - CALIBRATION.start] < fresh[ODOMETER_SCALE - CALIBRATION.start]


def test_without_constraints_the_imu_may_point_anywhere():
    scenario = SCENARIOS["town"].vary(duration_s=150, imu={"mounting_yaw_deg": 50.0})
    score = run_trial(scenario, configured(scenario, vehicle={"constraints": False})).score(100)
    assert score.h_rms < 2.5
    assert score.yaw_rms_deg < 1


def test_parked_after_a_doubtful_stop_in_a_garage_the_bound_stops_growing():
    noisy = {"rate_hz": 50, "gyro_noise_deg_rthr": 8.0}
    trial = run_trial(SCENARIOS["parked"].vary(duration_s=500, imu=noisy, occlusions=(Occlusion(170, 330),)))
    assert trial.score().within_hpl == 1
    assert trial.between(490, 499)["hpl_m"].max() < 1.1 * trial.between(290, 299)["hpl_m"].max()
