"""Starting without sky, from the pose that the last run left."""

import functools

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.resume import memory_at, moved, resumed
from navd._bench.simulator import SCENARIOS, Occlusion, records
from navd._bench.trial import BURST_S, run_trial
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds
from navd._fusion.kalman.ledger import BASE_POSITION, restate
from navd._model.fixes import COASTING, FUSED
from navd._model.sources import Port
from tests.fusion.rigs import configured

# It waits at a light from 38 s to 55 s.
ERRAND = SCENARIOS["town"].vary(seed=3, duration_s=110, route={"parked_s": 3}, imu={"rate_hz": 50})
STOP_S, START_S = 43.0, 47.0


@functools.cache
def arrivals(scenario):
    return list(records(scenario, BURST_S))


@functools.cache
def memory_after(stop_s):
    return run_trial(ERRAND, arrivals=[each for each in arrivals(ERRAND) if each[0] < stop_s]).engine.memory()


def restarted(memory, sky_from_s, start_s=START_S, scenario=ERRAND, resume=True):
    engine = Engine(configured(scenario, state={"resume": resume}), memory)
    starts_s = {Port.IMU: start_s, Port.GNSS: max(start_s, sky_from_s)}
    return run_trial(scenario, engine, [each for each in arrivals(scenario) if each[0] >= starts_s[each[1]]])


def test_a_car_leaves_a_garage_with_a_position_and_a_heading():
    trial = restarted(memory_after(STOP_S), sky_from_s=85)
    garage = trial.score(START_S + 0.2, 85)
    assert (garage.available, garage.yaw_known, garage.within_hpl) == (1, 1, 1)
    assert garage.h_max < 5
    assert list(dict.fromkeys(trial.fixes["status"].tolist())) == [COASTING, FUSED]
    assert trial.score(85).within_hpl == 1
    assert not trial.notices


@pytest.mark.parametrize(
    ("stop_s", "start_s", "resume", "codes"),
    [
        pytest.param(30.0, START_S, True, [], id="saved while moving"),
        pytest.param(STOP_S, START_S, False, [], id="not asked to"),
        pytest.param(STOP_S, 65.0, True, ["pose_unused"], id="driven off before navd started"),
        pytest.param(STOP_S, 0.0, True, ["pose_unused"], id="saved later"),
    ],
)
def test_when_there_is_no_position_without_sky(stop_s, start_s, resume, codes):
    trial = restarted(memory_after(stop_s), np.inf, start_s, resume=resume)
    assert not len(trial.fixes)
    assert [notice.code for notice in trial.engine.take_notices()] == codes
    assert trial.engine.memory().pose is None


def test_a_pose_outlasts_a_run_that_hears_nothing_or_only_stands():
    memory = memory_after(STOP_S)
    assert Engine(configured(ERRAND, state={"resume": True}), memory).memory().pose == memory.pose
    again = restarted(memory, np.inf, scenario=ERRAND.vary(duration_s=53)).engine.memory().pose
    assert again.antenna_geodetic[:2] == pytest.approx(memory.pose.antenna_geodetic[:2], abs=1e-8)
    assert again.horizontal_sigma_m == pytest.approx(memory.pose.horizontal_sigma_m, rel=0.05)


@pytest.mark.parametrize("sky_from_s", [0.0, 70.0])
@pytest.mark.parametrize(
    "how", [{"north_m": 650}, {"north_m": 20}, {"turn_deg": 180}, {"turn_deg": 20}], ids=str
)
def test_a_towed_car_is_found_again(how, sky_from_s):
    trial = restarted(moved(memory_after(STOP_S), **how), sky_from_s)
    found = trial.score(max(START_S, sky_from_s) + 1.5)
    assert (found.available, found.within_hpl) == (1, 1)
    assert found.h_rms < 4
    assert trial.score(100).yaw_rms_deg < 2
    assert set(trial.notices) <= {"pose_refuted"}


@pytest.mark.parametrize("error_s", [-2e8, 0.4, 2e8])
def test_the_computers_clock_times_the_samples_until_the_satellites_do(error_s):
    scenario = ERRAND.vary(timing={"time_of_day": False, "pulse": False})
    memory = replace(memory_after(STOP_S), arrival_origin_gps_s=ERRAND.start_gps_s + error_s)
    garage = restarted(memory, np.inf, scenario=scenario.vary(duration_s=60))
    assert garage.engine.status().time_source == "host"
    assert gps_seconds(garage.fixes)[-1] == pytest.approx(
        ERRAND.start_gps_s + 60 + max(error_s, STOP_S - START_S), abs=0.3
    )

    engine = Engine(configured(scenario, state={"resume": True}), memory)
    starts_s = {Port.IMU: START_S, Port.GNSS: 80.0}
    tables = [
        engine.accept([record], at_s) for at_s, port, record in arrivals(scenario) if at_s >= starts_s[port]
    ]
    fixes = np.concatenate(tables)
    assert len(fixes) > 50 * 58
    assert list(dict.fromkeys(fixes["status"].tolist())) == [COASTING, FUSED]
    assert gps_seconds(fixes)[-1] == pytest.approx(ERRAND.start_gps_s + 110, abs=0.2)
    assert not {notice.code for notice in engine.take_notices()} - {"time_from_arrivals"}


@pytest.mark.usefixtures("shared")
def test_tokyo_without_sky_and_towed():
    rows, wanted, codes = resumed("tokyo", memory_at("tokyo", 364860), 364875, without_sky_s=75)
    assert len(rows) >= 0.99 * wanted
    assert (rows["horizontal_m"] <= np.minimum(rows["hpl_m"], 10)).all()
    assert not codes

    rows, _, codes = resumed("tokyo", memory_at("tokyo", 364780), 364875, without_sky_s=0)
    assert (rows["horizontal_m"] <= rows["hpl_m"]).all()
    assert np.sqrt(np.mean(rows["horizontal_m"] ** 2)) < 4
    assert codes == {"pose_refuted"}


@pytest.mark.parametrize(("north_m", "widest_m"), [(0, 30), (650, 1e4)])
def test_three_satellites_widen_the_bound_only_of_a_pose_that_is_far_out(north_m, widest_m):
    scenario = ERRAND.vary(duration_s=65, occlusions=(Occlusion(START_S, 99, satellites=3),))
    trial = restarted(moved(memory_after(STOP_S), north_m), 0.0, scenario=scenario)
    assert trial.score(START_S + 2).within_hpl == 1
    assert trial.fixes["hpl_m"].max() < widest_m


def test_biases_that_changed_while_it_was_off_stay_within_the_bound():
    warmed = ERRAND.vary(imu={"accel_bias_mg": 3.0, "gyro_bias_deg_hr": 60.0})
    engine = Engine(configured(ERRAND, state={"resume": True}), memory_after(STOP_S))
    trial = run_trial(
        warmed, engine, [each for each in arrivals(warmed) if each[0] >= START_S and each[1] is Port.IMU]
    )
    assert (trial.score(START_S + 0.2).available, trial.score(START_S + 0.2).within_hpl) == (1, 1)


def test_the_output_point_and_the_mode_may_change_between_runs():
    config = configured(ERRAND, vehicle={"output_lever_arm_m": (-9.0, 0.0, 0.0)}, filter={"mode": "kf"})
    before = [each for each in arrivals(ERRAND) if each[0] < STOP_S]
    trial = restarted(run_trial(ERRAND, config, before).engine.memory(), sky_from_s=70)
    assert trial.score(START_S + 0.2).h_max < 4


def test_a_pose_keeps_the_doubt_about_a_base_that_the_next_run_will_not_have():
    engine = run_trial(ERRAND, arrivals=[each for each in arrivals(ERRAND) if each[0] < STOP_S]).engine
    restate(engine._navigator.memory.ledger, BASE_POSITION, 9.0)
    assert engine.memory().pose.horizontal_sigma_m > 8.9
