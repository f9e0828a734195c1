"""Repeaters and spoofers, on simulated drives and real ones."""

import math

import pytest

from benchmarks.faults import plant
from benchmarks.faults.draw import draw
from benchmarks.faults.judge import compare, judge
from benchmarks.faults.recording import Window, cut
from navd._bench import simulator
from navd._bench.false_sky import FalseSky
from navd._bench.simulator import SCENARIOS
from navd._bench.simulator.scenario import Occlusion
from navd._bench.trial import BURST_S, run_trial
from navd._model.fixes import COASTING, FUSED
from navd_drivers._records import Broadcast, Epoch, ImuSamples
from tests.fusion.rigs import altered_samples

TOWN = SCENARIOS["town"].vary(seed=3, duration_s=220, imu={"rate_hz": 50})


def falsified(
    scenario, start_s, end_s, offset=(0, 0, 0), drag=(0, 0, 0), delay_m=0.0, stands=False, imu=True
):
    sky = FalseSky(simulator.truth(scenario), offset, drag, delay_m, stands)

    def arrivals():
        for arrival_s, port, record in simulator.records(scenario, BURST_S):
            if isinstance(record, Broadcast):
                sky.ephemerides.add(record)
            is_false = isinstance(record, Epoch) and start_s <= arrival_s < end_s
            if imu or not isinstance(record, ImuSamples):
                yield arrival_s, port, sky.falsify(record) if is_false else record

    return run_trial(scenario, arrivals=arrivals())


def north(distance_m, radius_m=6.371e6):
    """An offset that stays on the Earth."""
    return radius_m * math.sin(distance_m / radius_m), 0, radius_m * (1 - math.cos(distance_m / radius_m))


def statuses(trial, start_s, end_s):
    elapsed_s = trial.fixes["gps_tow_s"] - trial.scenario.start_gps_s % 604800
    return set(trial.fixes["status"][(start_s <= elapsed_s) & (elapsed_s < end_s)].tolist())


@pytest.mark.parametrize(
    "fault",
    [
        {"offset": (-25, 30, 0)},
        {"offset": (2000, 0, -300)},
        {"offset": north(2500e3), "stands": True},
        {"drag": (0, -1.5, 0)},
        {"offset": (10, 0, -5), "delay_m": 80.0, "stands": True},
    ],
)
def test_it_coasts_through_false_signals_and_returns_with_the_true_ones(fault):
    trial = falsified(TOWN, 145, 185, **fault)
    assert "coasts" in trial.notices["gnss_spoofing"].message
    assert (statuses(trial, 149, 185), statuses(trial, 188, 220)) == ({COASTING}, {FUSED})
    assert trial.score().within_hpl == 1
    assert trial.score(145).h_max < 6
    assert trial.score(205).hpl_p50 < 12
    assert "gnss_spoofing" not in {notice.code for notice in trial.engine.status().warnings}


def test_a_long_confirmed_position_needs_no_wider_bound_than_in_a_tunnel():
    tunnel = run_trial(TOWN.vary(occlusions=(Occlusion(145, 40),)))
    spoofed = falsified(TOWN, 145, 185, offset=(300, 0, 0))
    assert spoofed.score(146, 184).hpl_p50 == pytest.approx(tunnel.score(146, 184).hpl_p50, rel=0.1)


def test_a_repeater_deep_in_a_tunnel_is_refused():
    scenario = TOWN.vary(occlusions=(Occlusion(140, 25),))
    trial = falsified(scenario, 165, 195, offset=(60, 0, -8), delay_m=200.0, stands=True)
    assert "gnss_spoofing" in trial.notices
    assert trial.score().within_hpl == 1
    assert trial.score(140).h_max < 10


@pytest.mark.parametrize(("oscillator", "is_refused"), [("csac", True), ("tcxo", False)])
def test_only_an_atomic_clock_can_tell_signals_that_are_merely_late(oscillator, is_refused):
    trial = falsified(TOWN.vary(receiver={"oscillator": oscillator}), 145, 165, delay_m=60.0)
    assert ("gnss_spoofing" in trial.notices) == is_refused
    assert statuses(trial, 170, 220) == {FUSED}


def test_an_atomic_receivers_whole_milliseconds_are_no_fault():
    trial = falsified(TOWN.vary(receiver={"oscillator": "csac"}), 145, 220, delay_m=299792.458)
    assert "gnss_spoofing" not in trial.notices


def test_signals_that_outlast_the_first_are_followed_and_the_bound_covers_both():
    trial = falsified(TOWN, 40, 220, offset=(90, 0, 0))
    assert statuses(trial, 200, 220) == {FUSED}
    assert trial.score(200).h_p50 == pytest.approx(90, abs=5)
    assert trial.score().within_hpl == 1
    assert "covers both" in trial.engine.status().warnings[0].message


def test_a_start_under_false_signals_is_left_for_the_true_ones():
    trial = falsified(TOWN.vary(route={"parked_s": 60.0}), 0, 30, offset=(5000, 0, 0))
    assert "gnss_spoofing" in trial.notices
    assert trial.score(50).h_max < 10


@pytest.mark.parametrize("imu", [True, False])
@pytest.mark.parametrize("silence_s", [0, 20, 200])  # the longest outlasts a filter that has no IMU
def test_a_start_under_far_signals_is_left_whatever_comes_between(silence_s, imu):
    end_s, silence = 20 + silence_s, (Occlusion(20, silence_s),) if silence_s else ()
    scenario = TOWN.vary(duration_s=end_s + 25, route={"parked_s": 60.0}, occlusions=silence)
    trial = falsified(scenario, 0, end_s, offset=north(400e3), imu=imu)
    assert list(trial.notices) == ["gnss_spoofing"]
    assert trial.score(end_s + 8).h_max < 5
    assert trial.score(end_s + 8).hpl_p50 > 400e3


def test_far_signals_after_jamming_are_refused():
    trial = falsified(TOWN.vary(occlusions=(Occlusion(125, 20),)), 145, 185, offset=north(30e3))
    assert "coasts" in trial.notices["gnss_spoofing"].message
    assert trial.score(125).h_max < 20
    assert trial.score(200).hpl_p50 < 12


def test_without_an_imu_the_bound_covers_the_place_that_far_signals_left():
    trial = falsified(TOWN.vary(duration_s=60), 30, 60, offset=north(400e3), imu=False)
    assert "gnss_spoofing" in trial.notices
    assert trial.score().within_hpl == 1


def test_a_journey_that_an_airliner_could_have_made_is_no_spoofing():
    scenario = TOWN.vary(duration_s=250, occlusions=(Occlusion(20, 200),))
    trial = falsified(scenario, 220, 250, offset=north(50e3), imu=False)
    assert "gnss_spoofing" not in trial.notices
    assert trial.score(230).h_p50 == pytest.approx(50e3, rel=0.01)


@pytest.mark.parametrize("tunnels", [(), (Occlusion(140, 20),)])
@pytest.mark.parametrize(("column", "error"), [("force_mps2", (2, 0, 0)), ("rate_radps", (0, 0, 0.05))])
def test_a_failing_imu_is_not_taken_for_a_spoofer(column, error, tunnels):
    def fail(samples, _):
        samples[column] += error

    scenario = TOWN.vary(occlusions=tunnels)
    trial = run_trial(scenario, arrivals=altered_samples(scenario, fail, 145, 165))
    assert "gnss_spoofing" not in trial.notices
    assert trial.score(200).h_max < 5


@pytest.mark.usefixtures("shared")
class TestOnRealDrives:
    def test_a_step_between_towers(self):
        recording = cut("hongkong-f9p", 95760, 200)
        plant.false_signals(recording, Window(95890, 35), offset_ned_m=(0, 140, 0))
        fixes, warnings, _ = recording.navigate()
        rows = compare(fixes, recording.truth)
        assert "gnss_spoofing" in {notice.code for _, notice in warnings}
        assert rows["horizontal_m"][rows["gps_tow_s"] > 95880].max() < 8

    @pytest.mark.parametrize(
        ("outage", "fault", "at_tow_s", "size"),
        [
            (Window(364820, 40), plant.accel_step, 364825, {"bias_mg": (30, 0, 0)}),
            (Window(0, 0), plant.imu_railed, 364915, {"column": "force_mps2", "axis": 0, "value": 0.0}),
            (Window(364830, 60), plant.knocked, 364840, {"turn_deg": (0, 0, 150)}),
        ],
    )
    def test_true_signals_prevail_over_a_failed_imu_even_if_the_vehicle_stands(
        self, outage, fault, at_tow_s, size
    ):
        recording = cut("tokyo", 364620, 380)
        plant.outage(recording, outage)
        fault(recording, Window(at_tow_s), **size)
        fixes, warnings, _ = recording.navigate()
        rows = compare(fixes, recording.truth)
        assert "gnss_spoofing" not in {notice.code for _, notice in warnings}
        assert rows["horizontal_m"][rows["gps_tow_s"] > max(sum(outage), at_tow_s) + 15].max() < 30

    def test_driving_away_from_a_repeater_with_no_heading_widens_the_bound(self):
        recording = cut("tokyo", 364530, 170)
        plant.false_signals(recording, Window(364545), offset_ned_m=(60, 0, -10), delay_m=80.0, stands=True)
        rows = compare(recording.navigate().fixes, recording.truth)
        assert rows["horizontal_m"].max() > 80
        assert (rows["horizontal_m"] < rows["hpl_m"]).all()

    def test_a_reset_with_no_jump_to_explain_it_leaves_the_old_answer_in_the_bound(self):
        verdict = judge(draw(103519))
        assert "velocity_reset" in {notice.code for _, notice in verdict.warnings}
        assert verdict.rows["horizontal_m"].max() > 50
        assert verdict.excess_m.max() < 0

    @pytest.mark.parametrize("seed", [100224, 100418, 100753])
    def test_a_young_position_that_reflections_toss_about_raises_no_alarm(self, seed):
        assert judge(draw(seed)).wrong_blame == []
