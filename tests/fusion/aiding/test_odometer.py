"""An odometer never overrules the rest. On simulated drives."""

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion
from navd._bench.trial import run_trial
from navd._model.sources import Port
from tests.fusion.rigs import altered_samples, configured

TUNNEL = SCENARIOS["town"].vary(
    duration_s=200, imu={"rate_hz": 50, "wheel_rate_hz": 10}, occlusions=(Occlusion(120, 50),)
)


def run(read, start_s, end_s=np.inf):
    def alter(samples, _):
        samples["wheel_mps"] = read(samples["wheel_mps"])

    return run_trial(TUNNEL, arrivals=altered_samples(TUNNEL, alter, start_s, end_s))


def verdict(trial):
    return next(each.verdict for each in trial.engine.status().health if each.source == "odometer")


@pytest.fixture(scope="module")
def without_odometer_m():
    return run_trial(TUNNEL, configured(TUNNEL, vehicle={"odometer": False})).score(120).h_max


@pytest.mark.parametrize("start_s", [0, 125])
@pytest.mark.parametrize(
    "read", [lambda v: 0 * v, lambda v: 0 * v + 6, lambda v: 3.6 * v], ids=["dead", "frozen", "kmh"]
)
def test_a_faulty_one_is_dropped_and_its_work_undone(read, start_s, without_odometer_m):
    trial = run(read, start_s)
    assert set(trial.notices) == {"odometer_dropped"}
    assert verdict(trial) == "dropped"
    assert trial.score(120).h_max < without_odometer_m + 1
    assert trial.score().within_hpl == 1


def test_one_that_agrees_again_is_readmitted():
    trial = run(lambda v: 1.3 * v, 60, 80)
    assert "odometer_dropped" in trial.notices
    assert verdict(trial) == "used"
    assert trial.engine.status().warnings == ()
    assert trial.engine.status().odometer_scale == pytest.approx(TUNNEL.imu.wheel_scale, abs=0.005)


def test_a_slip_too_small_to_find_stays_in_the_bound():
    trial = run(lambda v: 1.02 * v, 120, 170)
    assert trial.notices == {}
    assert trial.score(10, 169.9).within_hpl == 1


def test_the_bound_covers_its_answer_until_satellites_decide():
    late, early = (run(lambda v: 0 * v, start_s) for start_s in (125, 0))
    assert late.between(165, 169)["hpl_m"].min() > 5 * early.between(165, 169)["hpl_m"].max()
    assert late.between(197, 199)["hpl_m"].max() < 1.5 * early.between(197, 199)["hpl_m"].max()


def test_its_part_of_the_bound_ends_with_the_outage_though_the_imu_ends_there_too():
    def slip(samples, _):
        samples["wheel_mps"] *= 1.04

    arrivals = altered_samples(TUNNEL, slip, 125)
    trial = run_trial(TUNNEL, arrivals=(each for each in arrivals if each[1] != Port.IMU or each[0] < 169))
    assert trial.score().within_hpl == 1
    assert trial.fixes["hpl_m"][-1] < 10


def test_a_subfilter_that_has_drifted_too_far_to_test_it_does_not_take_over():
    imu = {
        "gyro_noise_deg_rthr": 0.7,
        "accel_noise_mps_rthr": 0.3,
        "gyro_bias_deg_hr": 100,
        "accel_bias_mg": 25,
    }
    scenario = SCENARIOS["cruise"].vary(
        duration_s=500, imu={"rate_hz": 50, "wheel_rate_hz": 10, **imu}, occlusions=(Occlusion(120, 400),)
    )
    score = run_trial(scenario).score()
    assert (score.within_hpl, score.h_max < 20) == (1, True)
