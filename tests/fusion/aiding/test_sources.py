"""Aiding sources of each kind, and the IMU's mounting. On simulated drives."""

import re
from dataclasses import replace

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion
from navd._bench.simulator.aid_models import MAP_MATCH, HeadingModel, Jump, PositionModel
from navd._bench.simulator.catalogue import AID_MODELS
from navd._bench.trial import arrivals_of, run_trial
from navd_drivers._records.aiding import Heading, Speed
from tests.fusion.rigs import MEMS, configured, seconds_of
from tests.support import ROOT

TOWN = SCENARIOS["town"].vary(duration_s=100, imu=MEMS)
TUNNEL = TOWN.vary(duration_s=215, occlusions=(Occlusion(150, 60),))


def verdict(trial, name):
    return next(each.verdict for each in trial.engine.status().health if each.source == name)


def altered(scenario, kind, alter, start_s, end_s=np.inf):
    for arrival_s, port, record in arrivals_of(scenario):
        is_altered = isinstance(record, kind) and start_s <= arrival_s < end_s
        yield arrival_s, port, alter(record) if is_altered else record


@pytest.fixture(scope="module")
def unaided_m():
    return run_trial(TUNNEL).score(150).h_max


@pytest.mark.parametrize(
    "aid",
    [
        *(AID_MODELS[name] for name in ("can", "obd", "odometry", "lidar", "map")),
        replace(AID_MODELS["speed"], delay_s=0.7, scale=0.04),
        replace(AID_MODELS["speed"], latency_s=1.5),
        replace(AID_MODELS["lidar"], restarts_s=(60, 170)),
    ],
    ids=["can", "obd", "planar", "lidar", "map", "delayed", "late", "restarting"],
)
def test_each_shortens_the_error_in_a_tunnel(aid, unaided_m):
    trial = run_trial(TUNNEL.vary(aids=(aid,)))
    assert (trial.notices, verdict(trial, aid.name), trial.score().within_hpl) == ({}, "used", 1)
    assert trial.score(150).h_max < 0.4 * unaided_m


def test_a_late_epoch_gives_the_same_result_with_aids():
    scenario = TOWN.vary(aids=(AID_MODELS["can"], HeadingModel()))
    on_time, late = (run_trial(scenario.vary(receiver={"latency_s": each})) for each in (0.06, 0.7))
    assert late.score(30).h_rms == pytest.approx(on_time.score(30).h_rms, abs=0.05)


def test_a_source_that_is_always_too_late_is_named():
    trial = run_trial(TOWN.vary(aids=(replace(AID_MODELS["speed"], latency_s=3.5),)))
    assert '"speed"' in trial.notices["aid_unused"].message


def test_a_faulty_speed_is_dropped_undone_and_readmitted(unaided_m):
    scenario = TUNNEL.vary(duration_s=260, aids=(AID_MODELS["speed"],))
    trial = run_trial(
        scenario, arrivals=altered(scenario, Speed, lambda each: replace(each, speed_mps=0.0), 160, 215)
    )
    assert set(trial.notices) == {"aid_dropped"}
    assert trial.score(150).h_max < unaided_m + 1
    assert verdict(trial, "speed") == "used"


def test_a_map_match_on_the_wrong_road_is_dropped():
    trial = run_trial(TOWN.vary(aids=(replace(MAP_MATCH, jumps=(Jump(60, 99, (12, 5, 0)),)),)))
    assert (verdict(trial, "map"), trial.score().within_hpl) == ("dropped", 1)
    assert trial.score(60).h_max < 2


@pytest.mark.parametrize("fixes", [None, PositionModel()], ids=["raw", "fixes"])
def test_the_bound_covers_a_map_that_is_some_metres_out(fixes):
    trial = run_trial(TOWN.vary(fixes=fixes, aids=(replace(MAP_MATCH, jumps=(Jump(0, 999, (5, 0, 0)),)),)))
    assert trial.score(30).within_hpl == 1


def test_two_antennas_give_a_heading_at_rest():
    trial = run_trial(TOWN.vary(duration_s=30, route={"parked_s": np.inf}, aids=(HeadingModel(),)))
    assert trial.score(5).yaw_known == 1
    assert trial.score(5).yaw_rms_deg < 2  # most of which is their offset, until the vehicle drives


@pytest.mark.parametrize("fixes", [None, PositionModel()], ids=["raw", "fixes"])
@pytest.mark.parametrize("offset_deg", [90, 180])
def test_their_offset_is_learned_whatever_it_is(offset_deg, fixes):
    trial = run_trial(TOWN.vary(fixes=fixes, aids=(HeadingModel(offset_deg=offset_deg),)))
    assert set(trial.notices) == {"aid_offset"}
    said_deg = float(re.search(r"point (\S+)°", trial.notices["aid_offset"].message)[1])
    assert abs(said_deg) == pytest.approx(offset_deg, abs=1)
    assert (trial.score().within_hpl, verdict(trial, "heading")) == (1, "used")
    assert trial.score(40).yaw_rms_deg < 0.5


def test_a_heading_that_turns_round_after_it_has_agreed_is_dropped():
    scenario = TOWN.vary(aids=(HeadingModel(),))
    turned = altered(scenario, Heading, lambda each: replace(each, yaw_rad=each.yaw_rad + np.pi), 60)
    trial = run_trial(scenario, arrivals=turned)
    assert (set(trial.notices), verdict(trial, "heading")) == ({"aid_dropped"}, "dropped")
    assert trial.score(40).yaw_rms_deg < 0.5


@pytest.mark.parametrize("is_given", [True, False])
@pytest.mark.parametrize("mounting_deg", [(0, 0, 40), (0, 30, 0)])
def test_the_mounting_is_given_or_learned(mounting_deg, is_given):
    scenario = TOWN.vary(imu={"mounting_deg": mounting_deg})
    imu = {} if is_given else {"mounting_deg": (0, 0, 0)}
    trial = run_trial(scenario, configured(scenario, imu=imu, output={"attitude": "vehicle"}))
    assert set(trial.notices) == (set() if is_given else {"imu_mounting"})
    status, driving = trial.engine.status(), trial.fixes[seconds_of(trial) > 50]
    assert (status.mounting_pitch_deg, status.mounting_yaw_deg) == pytest.approx(mounting_deg[1:], abs=1.3)
    driving = driving[np.hypot(driving["vn_mps"], driving["ve_mps"]) > 8]
    course_deg = np.degrees(np.arctan2(driving["ve_mps"], driving["vn_mps"]))
    assert abs(np.median((driving["yaw_deg"] - course_deg + 180) % 360 - 180)) < 0.2


def test_a_learned_mounting_turns_the_output_points_arm():
    rtk = replace(PositionModel(), solution="fixed", error_m=0.01, noise_m=0.004, rate_hz=5)
    scenario = TOWN.vary(fixes=rtk, imu={"mounting_deg": (0, 10, 0)})
    axle = {"output_lever_arm_m": (-0.5, 0.0, 0.9)}
    given, learned = (
        run_trial(scenario, configured(scenario, imu={"mounting_deg": each}, vehicle=axle))
        for each in ((0, 10, 0), (0, 0, 0))
    )
    assert learned.notices.keys() <= {"imu_mounting"}
    for key in ("north_m", "east_m", "up_m"):
        assert abs(given.between(60, 99)[key] - learned.between(60, 99)[key]).max() < 0.05


def test_the_manuals_example_of_a_source_decodes():
    page, names = (ROOT / "docs" / "drivers.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    decoder = names["RADAR"].aid.open()
    [speed] = decoder.feed(b"RADAR 2400 194400.25 12.5\nRADAR x\n")
    assert (speed.speed_mps, decoder.counts.damaged) == (12.5, 1)
