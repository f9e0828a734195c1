"""Running on a receiver's own fixes. On simulated drives."""

from dataclasses import replace

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion
from navd._bench.simulator.aid_models import RTK_FIXES, Jump, PositionModel
from navd._bench.trial import arrivals_of, run_trial
from navd._model.fixes import COASTING, FIXED, FUSED
from navd._model.sources import Port
from tests.fusion.rigs import MEMS, seconds_of

TOWN = SCENARIOS["town"].vary(duration_s=150, imu=MEMS)
SINGLE, RTK = PositionModel(), replace(RTK_FIXES, rate_hz=5)


def between(trial, start_s, end_s):
    return trial.fixes[(start_s <= seconds_of(trial)) & (seconds_of(trial) < end_s)]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"velocity_noise_mps": None, "stated_share": None},
        {"has_height": False, "has_climb": False},
        {"rate_hz": 10},
        {"noise_m": 2.0, "velocity_noise_mps": 0.5, "stated_share": None},
    ],
    ids=["usual", "bare", "level", "fast", "noisy"],
)
def test_it_aligns_and_bridges_an_outage_within_its_bound(changes):
    trial = run_trial(TOWN.vary(fixes=replace(SINGLE, **changes), occlusions=(Occlusion(100, 30),)))
    score = trial.score(35)
    assert (trial.notices, score.within_hpl, score.yaw_known) == ({}, 1, 1)
    assert score.h_max < 6
    assert score.error_over_sigma < 1.2


@pytest.mark.parametrize("satellites", [12, 0])
def test_status_satellites_and_solution_follow_the_receivers(satellites):
    trial = run_trial(TOWN.vary(fixes=replace(RTK, satellites=satellites), occlusions=(Occlusion(100, 30),)))
    aided, coasting = between(trial, 60, 100), between(trial, 115, 130)
    assert set(aided[["status", "satellites", "solution"]].tolist()) == {(FUSED, satellites, FIXED)}
    assert set(coasting[["status", "satellites"]].tolist()) == {(COASTING, 0)}
    assert FIXED not in coasting["solution"]
    assert trial.fixes["solution"][-1] == FIXED


@pytest.mark.parametrize(
    ("fixes", "ned_m", "worst_m"), [(RTK, (0.3, 0.2, 0.2), 0.1), (SINGLE, (30, 20, 10), 2)]
)
@pytest.mark.parametrize("length_s", [1, 30])
def test_a_step_in_the_fixes_is_not_followed(fixes, ned_m, worst_m, length_s):
    trial = run_trial(TOWN.vary(fixes=replace(fixes, jumps=(Jump(80, length_s, ned_m),))))
    assert trial.score(30).h_max < worst_m
    assert set(trial.notices) == ({"gnss_fix_step"} if length_s > 5 else set())
    assert between(trial, 80.5, 80 + length_s)["hpl_m"].min() > np.hypot(*ned_m[:2])
    assert trial.score(140).hpl_p50 < 1.2 * trial.score(70, 79).hpl_p50


def test_a_step_that_lasts_is_followed_with_doubt_and_left_at_once():
    trial = run_trial(TOWN.vary(duration_s=200, fixes=replace(RTK, jumps=(Jump(70, 100, (1, 0.5, 1)),))))
    assert trial.score(140, 169).h_p50 > 1
    assert trial.score().within_hpl == 1
    assert FIXED not in between(trial, 71, 170)["solution"]
    assert trial.score(171).h_max < 0.1


def test_a_wrong_fix_that_ends_an_outage_is_given_up_when_true_ones_come():
    fixes = replace(RTK, jumps=(Jump(110, 0.5, (0.6, 0.4, 0)),))
    trial = run_trial(TOWN.vary(fixes=fixes, occlusions=(Occlusion(80, 30),)))
    assert FIXED not in between(trial, 100, 111)["solution"]
    assert trial.score(112).h_max < 0.15


def test_a_fix_that_is_sent_again_and_again_is_left_out():
    def frozen():
        for arrival_s, port, record in arrivals_of(TOWN.vary(fixes=RTK)):
            if port == Port.GNSS and arrival_s < 80:
                last = record
            is_frozen = port == Port.GNSS and 80 <= arrival_s < 100
            yield arrival_s, port, replace(last, gps_s=record.gps_s) if is_frozen else record

    trial = run_trial(TOWN.vary(fixes=RTK), arrivals=frozen())
    assert (set(trial.notices), trial.score().within_hpl) == ({"gnss_fix_frozen"}, 1)


def test_with_no_imu_a_fix_that_is_held_still_is_a_stop():
    arrivals = [each for each in arrivals_of(TOWN.vary(duration_s=60, fixes=SINGLE)) if each[1] == Port.GNSS]
    last = replace(arrivals[29][2], velocity=None)
    arrivals[30:] = [(at_s, port, replace(last, gps_s=fix.gps_s)) for at_s, port, fix in arrivals[30:]]
    fix = run_trial(TOWN.vary(duration_s=60, fixes=SINGLE), arrivals=arrivals).fixes[-1]
    assert np.hypot(fix["vn_mps"], fix["ve_mps"]) < 0.5


def test_a_slow_robot_with_a_quiet_imu_is_not_taken_to_stand():
    quiet = {"idle_vibration_mps2": 0.0, "road_vibration_mps2": 0.0}
    route = {"speed_mps": 1.0, "style": "cruise", "roughness": 0.0}
    trial = run_trial(TOWN.vary(fixes=replace(RTK, velocity_noise_mps=None), route=route, imu=quiet))
    assert (trial.notices, trial.score(60).yaw_known) == ({}, 1)
    assert trial.score().h_max < 0.1


def test_it_goes_from_fixes_to_raw_measurements_and_keeps_its_heading():
    on_fixes = (each for each in arrivals_of(TOWN.vary(fixes=SINGLE)) if each[0] < 70)
    trial = run_trial(TOWN, arrivals=[*on_fixes, *(each for each in arrivals_of(TOWN) if each[0] >= 70)])
    assert (trial.score(30).within_hpl, trial.score(30).yaw_known) == (1, 1)
    assert trial.engine.sky().satellites


def test_fixes_with_no_imu_are_published_as_they_come():
    scenario = TOWN.vary(duration_s=40, fixes=SINGLE)
    trial = run_trial(scenario, arrivals=[each for each in arrivals_of(scenario) if each[1] == Port.GNSS])
    assert len(trial.fixes) == 39
    assert np.nanmax(trial.errors["horizontal_m"]) < 3
