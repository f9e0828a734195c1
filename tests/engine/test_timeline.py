"""Measurements take effect at their own time, however they arrive. On simulated drives."""

import math

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion, records
from navd._bench.trial import BURST_S, run_trial
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds
from navd._model.fixes import COASTING, FUSED, GNSS_ONLY
from navd._model.sources import Port
from navd_drivers._records import Epoch, ImuSamples
from navd_drivers._records.gpstime import from_week
from tests.fusion.rigs import configured

TOWN = SCENARIOS["town"].vary(duration_s=120)


def until(scenario, last_epoch_s):
    latest_s = last_epoch_s + scenario.receiver.latency_s + 0.04
    return (each for each in records(scenario, BURST_S) if each[1] != Port.GNSS or each[0] < latest_s)


@pytest.mark.parametrize(("rate_hz", "late_s"), [(1, 0.8), (10, 0.8), (5, 1.9)])
def test_late_epochs_end_where_prompt_ones_do_and_hold_up_no_fix(rate_hz, late_s):
    scenarios = (TOWN.vary(receiver={"rate_hz": rate_hz, "latency_s": each}) for each in (0.0, late_s))
    prompt, late = (run_trial(each, arrivals=until(each, 115)) for each in scenarios)
    for axis in ("north_m", "east_m", "up_m"):
        assert late.between(119, 119.5)[axis] == pytest.approx(prompt.between(119, 119.5)[axis], abs=0.001)
    assert np.diff(gps_seconds(late.fixes))[-10000:].max() < 0.0151


@pytest.mark.parametrize(("imu_hz", "late_s"), [(2000, 1.5), (4000, 2.3)])
def test_a_fast_imu_is_kept_for_as_long_as_an_epoch_may_be_late(imu_hz, late_s):
    trial = run_trial(TOWN.vary(duration_s=30, imu={"rate_hz": imu_hz}, receiver={"latency_s": late_s}))
    assert trial.engine._timeline.dropped_epochs == 0
    assert trial.engine.epochs >= 27
    assert trial.score(10).within_hpl == 1


@pytest.mark.parametrize(("imu_hz", "gnss_hz"), [(50, 20), (400, 1), (125, 5)])
def test_any_rates(imu_hz, gnss_hz):
    scenario = TOWN.vary(imu={"rate_hz": imu_hz}, receiver={"rate_hz": gnss_hz})
    trial = run_trial(scenario, configured(scenario, output={"rate_hz": 1000}))
    assert np.diff(gps_seconds(trial.fixes))[-2000:] == pytest.approx(1 / imu_hz, rel=0.02)
    assert trial.score().h_rms < 2.5
    assert trial.score().within_hpl == 1


def test_across_the_week_rollover():
    trial = run_trial(TOWN.vary(start_gps_s=from_week(2400, 604740)))
    assert set(trial.fixes["gps_week"]) == {2400, 2401}
    assert trial.fixes["gps_tow_s"].max() < 604800
    assert (np.diff(gps_seconds(trial.fixes)) > 0).all()
    assert trial.score().available == 1
    assert trial.score().h_rms < 2.5


@pytest.mark.parametrize(("port", "meanwhile"), [(Port.GNSS, COASTING), (Port.IMU, GNSS_ONLY)])
def test_it_carries_on_without_a_sensor_and_returns_unaided(port, meanwhile):
    arrivals = (each for each in records(TOWN, BURST_S) if each[1] != port or not 50 < each[0] < 70)
    trial = run_trial(TOWN, arrivals=arrivals)
    elapsed_s = gps_seconds(trial.fixes) - TOWN.start_gps_s
    during = trial.fixes[(elapsed_s > 54) & (elapsed_s < 69)]
    assert set(during["status"]) == {meanwhile}
    assert port == Port.IMU or during["hpl_m"][-1] > during["hpl_m"][0]
    assert (np.diff(elapsed_s) > 0).all()
    assert trial.fixes[-1]["status"] == FUSED
    assert trial.score().within_hpl == 1


@pytest.mark.parametrize("imu_gap", [False, True])
@pytest.mark.parametrize("shift_s", [25, 2000])
def test_one_epoch_from_the_future_silences_nothing(shift_s, imu_gap):
    def arrivals():
        for arrival_s, port, record in records(TOWN, BURST_S):
            if isinstance(record, Epoch) and 20 < arrival_s < 21:
                record.gps_s += shift_s
            if not (imu_gap and port == Port.IMU and 16 < arrival_s < 25):
                yield arrival_s, port, record

    trial = run_trial(TOWN, arrivals=arrivals())
    assert trial.score(30).available == 1
    assert set(trial.notices) <= ({"imu_gap", "time_holdover"} if imu_gap else set())


def test_a_gap_in_the_samples_during_an_outage_does_not_stop_the_fixes():
    scenario = TOWN.vary(occlusions=(Occlusion(50, 30),))
    arrivals = (each for each in records(scenario, BURST_S) if each[1] != Port.IMU or not 60 < each[0] < 62.5)
    trial = run_trial(scenario, arrivals=arrivals)
    assert "imu_gap" in trial.notices
    assert trial.score(63).available == 1
    # At 80 s the scorer would interpolate across the correction, and judge that by the bound after it.
    assert trial.score(10, 79.95).within_hpl == trial.score(80.05).within_hpl == 1
    assert trial.fixes[-1]["status"] == FUSED


def test_a_recording_played_twice_is_explained():
    scenario = TOWN.vary(duration_s=30)
    engine = run_trial(scenario).engine
    again = (
        (arrival_s + 30, port, record)
        for arrival_s, port, record in records(scenario, BURST_S)
        if arrival_s < 20
    )
    trial = run_trial(scenario, engine, again)
    assert len(trial.fixes) == 0
    assert "restart navd" in trial.notices["time_reversed"].message


def test_asking_for_status_and_memory_changes_no_fix():
    quiet, engine = run_trial(TOWN), Engine(configured(TOWN))

    def pestered():
        for count, each in enumerate(records(TOWN, BURST_S)):
            if count % 7 == 0:
                engine.status(each[0]), engine.memory(), engine.sky(), engine.commands(each[0])
            yield each

    assert run_trial(TOWN, engine, pestered()).fixes.tobytes() == quiet.fixes.tobytes()
    assert math.isfinite(quiet.fixes[-1]["yaw_deg"])


@pytest.mark.parametrize("error_s", [-2000, 30, 1e6])
def test_one_falsely_dated_sample_in_an_outage_costs_only_itself(error_s):
    scenario = TOWN.vary(imu={"rate_hz": 50}, occlusions=(Occlusion(70, 30),))

    def on_gps_time():
        for arrival_s, port, record in records(scenario, BURST_S):
            if isinstance(record, ImuSamples):
                record.rows["time_s"] += scenario.start_gps_s + arrival_s - record.rows["time_s"][-1]
                record.rows["time_s"][0] += error_s * (80 < arrival_s < 80 + BURST_S)
                yield arrival_s, port, ImuSamples(record.rows, on_gps_time=True)
            elif port == Port.GNSS:
                yield arrival_s, port, record

    trial = run_trial(scenario, arrivals=on_gps_time())
    assert trial.score(70).available == trial.score(70).yaw_known == trial.score(70).within_hpl == 1
    assert trial.notices == {}
