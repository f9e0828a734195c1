"""Gaps, railed samples, noise and bias in the IMU, on simulated drives."""

import math

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion, records
from navd._bench.trial import BURST_S, run_trial
from navd._evaluation.accuracy import gps_seconds
from navd._model.sources import Port
from tests.fusion.rigs import altered_samples, configured

OPEN = SCENARIOS["town"].vary(duration_s=130, imu={"rate_hz": 50}, street={"skyline_deg": 0.0})
TUNNEL = OPEN.vary(occlusions=(Occlusion(80, 40),))


def without_samples(scenario, start_s, length_s):
    lost = (start_s, start_s + length_s)
    return (
        each for each in records(scenario, BURST_S) if each[1] != Port.IMU or not lost[0] < each[0] < lost[1]
    )


def verdicts(trial):
    return {each.source: each.verdict for each in trial.engine.status().health}


@pytest.mark.parametrize("start_s", [85, 95, 105])
@pytest.mark.parametrize(("length_s", "worst_m"), [(0.5, 25), (2, 80), (12, 300)])
def test_a_gap_in_a_tunnel_keeps_the_heading_and_the_bound(start_s, length_s, worst_m):
    trial = run_trial(TUNNEL, arrivals=without_samples(TUNNEL, start_s, length_s))
    tunnel = trial.score(start_s + length_s + 0.5, 119.9)
    assert (tunnel.available, tunnel.yaw_known, tunnel.within_hpl) == (1, 1, 1)
    assert tunnel.h_max < worst_m
    assert {code for code in trial.notices if not code.startswith("time_")} == {"imu_gap"}


def test_satellites_carry_the_heading_through_a_gap():
    trial = run_trial(OPEN, arrivals=without_samples(OPEN, 70, 8))
    after = trial.score(78.5, 90)
    assert (after.available, after.yaw_known, after.within_hpl) == (1, 1, 1)
    assert after.yaw_rms_deg < 1


@pytest.mark.parametrize(
    ("column", "axes", "value"),
    [
        ("force_mps2", 0, 19.61),  # 2 g is within what a bump can do, so only its repeating gives it away
        ("force_mps2", 2, -156.9),
        ("rate_radps", 2, 2.18),
        ("force_mps2", slice(3), 0.0),
    ],
)
def test_railed_and_zero_samples_are_a_gap(column, axes, value):
    def stick(samples, _):
        samples[column][:, axes] = value

    trial = run_trial(TUNNEL, arrivals=altered_samples(TUNNEL, stick, 100, 100.5))
    assert "zero or at full scale" in trial.notices["imu_gap"].message
    assert trial.score(100, 119.9).within_hpl == trial.score().available == 1
    assert trial.score(100).h_max < 30


@pytest.mark.parametrize("rate_hz", [50, 200])
def test_white_noise_is_measured_and_the_bound_follows_it(rate_hz):
    noisy = {"rate_hz": rate_hz, "gyro_noise_deg_rthr": 12.0, "accel_noise_mps_rthr": 5.0}
    trial = run_trial(TUNNEL.vary(imu=noisy), configured(TUNNEL))
    status = trial.engine.status()
    assert status.gyro_noise_deg_rthr == pytest.approx(12, rel=0.35)
    assert status.accel_noise_mps_rthr == pytest.approx(5, rel=0.35)
    assert verdicts(trial)["imu"] == "deweighted"
    assert trial.score(10, 119.9).within_hpl == 1


def test_the_engines_tones_are_not_taken_for_noise():
    trial = run_trial(OPEN.vary(imu={"rate_hz": 200, "road_vibration_mps2": 2.0}))
    assert trial.engine.status().gyro_noise_deg_rthr < 2 * OPEN.imu.gyro_noise_deg_rthr
    assert verdicts(trial)["imu"] == "used"


@pytest.mark.parametrize("name", ["town", "moving"])
def test_a_gyro_bias_far_beyond_its_figure_is_learned(name):
    def bias(samples, _):
        samples["rate_radps"] += np.radians([4.0, -3.0, 5.0] if name == "town" else [0.7, -0.5, 2.0])

    scenario = SCENARIOS[name].vary(duration_s=130, imu={"rate_hz": 50}, occlusions=TUNNEL.occlusions)
    trial = run_trial(scenario, arrivals=altered_samples(scenario, bias))
    assert set(trial.notices) == {"imu_gyro_bias"}
    assert trial.score(10, 119.9).within_hpl == 1
    assert trial.score(80).h_max < 10


@pytest.mark.parametrize("burst", [2, 5, 16])
def test_stamps_that_came_in_bursts_are_evened_out(burst):
    def arrivals():
        for arrival_s, port, record in records(OPEN, burst / 50):
            if port == Port.IMU and hasattr(record, "rows"):
                times_s = record.rows["time_s"]
                times_s[:] = times_s[-1] + 1e-4 * np.arange(1 - len(times_s), 1)
            yield arrival_s, port, record

    trial = run_trial(OPEN, configured(OPEN, output={"rate_hz": 1000}), arrivals())
    assert np.median(np.diff(gps_seconds(trial.fixes))) == pytest.approx(0.02, abs=0.001)
    assert "imu_gap" not in trial.notices
    assert trial.score(60).h_rms < run_trial(OPEN).score(60).h_rms + 0.2
    assert math.isfinite(trial.fixes[-1]["yaw_deg"])
