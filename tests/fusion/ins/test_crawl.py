"""A queue without sky. Simulated."""

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS
from navd._bench.simulator.scenario import Occlusion
from navd._bench.trial import run_trial
from tests.fusion.rigs import altered_samples

MEMS = {
    "gyro_noise_deg_rthr": 0.6,
    "accel_noise_mps_rthr": 0.12,
    "gyro_bias_deg_hr": 300.0,
    "accel_bias_mg": 8.0,
    "gyro_drift_deg_hr": 12.0,
    "accel_drift_mg": 0.1,
}


def queue(seed, imu, dead_band_mps=None):
    def read_zero(samples, _):
        samples["wheel_mps"][abs(samples["wheel_mps"]) < (dead_band_mps or 0.0)] = 0.0

    imu = imu | {"rate_hz": 50, "wheel_rate_hz": 10 * (dead_band_mps is not None)}
    scenario = SCENARIOS["creep"].vary(seed=seed, duration_s=560, imu=imu, occlusions=(Occlusion(215, 320),))
    return run_trial(scenario, arrivals=altered_samples(scenario, read_zero))


@pytest.mark.parametrize(("seed", "dead_band_mps"), [(21, None), (22, None), (23, 0.5), (25, 0.5)])
def test_a_good_imu_follows_each_start_and_finds_each_stop(seed, dead_band_mps):
    trial = queue(seed, {}, dead_band_mps)
    assert trial.notices == {}
    assert trial.score().within_hpl == 1
    assert trial.score(215).h_max < 12
    assert trial.between(215, 535)["hpl_m"].max() < 35


@pytest.mark.parametrize(("seed", "dead_band_mps"), [(21, None), (22, None), (23, 0.5)])
def test_a_mems_imu_that_cannot_feel_them_does_not_run_away_and_its_bound_holds(seed, dead_band_mps):
    trial = queue(seed, MEMS, dead_band_mps)
    late = trial.fixes[trial.fixes["gps_tow_s"] > 194400 + 215]
    assert np.hypot(late["vn_mps"], late["ve_mps"]).max() < 1
    assert trial.score().within_hpl == 1
    assert trial.score(215).h_max < 90
    assert trial.score(550).h_max < 5


def test_a_good_imu_that_loses_count_of_the_stops_widens_its_bound():
    trial = queue(24, {}, 0.5)
    assert trial.score(215).h_max > 20
    assert trial.score().within_hpl == 1


def test_a_wheel_that_reads_a_crawl_leaves_nothing_hidden():
    assert queue(21, MEMS, 0.0).score(215).h_max < 3
