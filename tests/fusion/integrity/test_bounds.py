"""Does σ mean what it says, and does a wrong state ever last? On simulated drives."""

import itertools
import math

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion, records
from navd._bench.trial import BURST_S, run_trial
from navd._engine.engine import Engine
from navd._fusion.kalman.states import VELOCITY
from navd._model.fixes import DEGRADED, FUSED
from navd_drivers._records import Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS
from tests.fusion.rigs import altered_epochs, altered_samples, configured

TOWN = SCENARIOS["town"].vary(duration_s=240, imu={"rate_hz": 100})


@pytest.mark.parametrize("mode", ["kf", "akf"])
def test_with_the_noise_that_the_filter_expects_error_over_sigma_is_one(mode):
    ratios = []
    for seed in range(8):
        scenario = SCENARIOS["open-sky"].vary(seed=seed, duration_s=240, imu={"rate_hz": 50})
        ratios.append(
            run_trial(scenario, configured(scenario, filter={"mode": mode})).score().error_over_sigma
        )
    assert math.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.2)


def test_the_bound_holds_between_towers():
    canyon = SCENARIOS["canyon"].vary(duration_s=200, imu={"rate_hz": 50})
    scores = [run_trial(canyon.vary(seed=seed)).score() for seed in range(4)]
    assert min(score.within_hpl for score in scores) >= 0.99
    assert max(score.error_over_sigma for score in scores) < 2
    assert np.mean([score.error_over_sigma for score in scores]) > 0.3


@pytest.mark.parametrize("seed", [8, 10])
def test_reflections_that_last_through_a_wait_do_not_drag_the_position(seed):
    score = run_trial(TOWN.vary(seed=seed, duration_s=120, imu={"rate_hz": 50})).score()
    assert score.h_rms < 2.5
    assert score.within_hpl == 1


@pytest.mark.parametrize("seed", [26, 34])
def test_stops_that_resemble_each_other_do_not_pass_for_a_time_offset(seed):
    assert run_trial(TOWN.vary(seed=seed, duration_s=120, imu={"rate_hz": 50})).notices == {}


@pytest.mark.parametrize("mode", ["akf", "robust"])
def test_phase_stands_in_for_doppler(mode):
    scenario = TOWN.vary(receiver={"missing_doppler": 1.0}, street={"skyline_deg": 0.0})
    trial = run_trial(scenario, configured(scenario, filter={"mode": mode}))
    assert trial.score(120).h_rms < 2.5
    assert trial.score(120).yaw_rms_deg < 1


def test_slips_that_the_receiver_does_not_flag_cost_nothing():
    def slip(observations, time_s):
        observations["phase_cycles"][::3] += 7 * (time_s // 5)

    clean, slipping = run_trial(TOWN), run_trial(TOWN, arrivals=altered_epochs(TOWN, slip))
    assert slipping.score().h_rms < clean.score().h_rms + 0.2


def test_a_second_band_measures_the_ionosphere_that_the_model_misses():
    def error_m(frequencies):
        storm = {"atmosphere_error": 1.0, "frequencies": frequencies, "satellites": 20}
        scenario = TOWN.vary(duration_s=60, imu={"rate_hz": 50}, receiver=storm, street={"skyline_deg": 0.0})
        return np.mean([run_trial(scenario.vary(seed=seed)).score().rms_3d for seed in range(6)])

    assert error_m(2) < 0.8 * error_m(1)


def test_more_signals_than_there_are_states_for():
    scenario = TOWN.vary(duration_s=60, receiver={"frequencies": 2, "satellites": 45})
    trial = run_trial(scenario)
    assert trial.fixes[-1]["satellites"] > 30
    assert trial.score().h_rms < 2
    assert trial.score().within_hpl == 1


def test_the_sky_names_a_faulty_range():
    def lengthen(observations, _):
        observations["range_m"][np.argmax(observations["cn0_dbhz"])] += 300

    trial = run_trial(TOWN, arrivals=altered_epochs(TOWN, lengthen, 200))
    strongest = max(trial.engine.sky().satellites, key=lambda satellite: satellite.cn0_dbhz)
    assert strongest.verdict == "rejected"
    assert strongest.innovation_m == pytest.approx(300, abs=10)
    assert trial.score(200).h_max < 3


def test_it_finds_its_way_back_from_a_first_fix_that_all_ranges_agreed_on():
    elsewhere = TOWN.vary(route={"start_geodetic_deg_m": (34.2607, 108.95, 400.0)})  # 78 m north
    ranges = {}
    for _ in altered_epochs(elsewhere, lambda seen, time_s: ranges.update({int(time_s): seen}), end_s=40):
        pass

    def misplace(observations, time_s):
        wrong = dict(ranges[int(time_s)][["satellite", "range_m"]].tolist())
        observations["range_m"] = [wrong.get(satellite, math.nan) for satellite in observations["satellite"]]

    trial = run_trial(TOWN, arrivals=altered_epochs(TOWN, misplace, end_s=40))
    assert trial.score(20, 39).h_rms > 60
    assert "position_reset" in trial.notices
    assert trial.score(60).within_hpl == 1
    assert trial.score(120).h_rms < 3


def test_it_finds_its_way_back_from_a_wrong_heading():
    def twist(samples, _):
        samples["rate_radps"][:, 2] += math.radians(30)

    scenario = TOWN.vary(occlusions=(Occlusion(100, 20),))
    trial = run_trial(scenario, arrivals=altered_samples(scenario, twist, 105, 108))
    assert "velocity_reset" in trial.notices
    assert trial.score(130).within_hpl == 1
    assert trial.score(200).h_rms < 3
    assert trial.score(200).yaw_rms_deg < 1


@pytest.mark.parametrize("wheel_rate_hz", [0, 10])
def test_it_starts_again_when_its_numbers_break_down(wheel_rate_hz):
    scenario = TOWN.vary(duration_s=120, imu={"wheel_rate_hz": wheel_rate_hz}, receiver={"latency_s": 0})
    engine = Engine(configured(scenario))

    def spoil(*_):
        engine._navigator.memory.main.kalman.value[VELOCITY] = math.nan

    trial = run_trial(scenario, engine, altered_samples(scenario, spoil, 60.3, 60.8))
    assert "numbers broke down" in trial.notices["filter_restarted"].message
    assert (trial.score(65).available, trial.score(65).within_hpl) == (1, 1)
    assert trial.fixes[-1]["status"] == FUSED


def test_a_late_epoch_does_not_bring_back_what_a_reset_gave_up():
    receiver = {"latency_s": 0.3, "systems": ("gps",)}
    scenario = TOWN.vary(duration_s=130, occlusions=(Occlusion(0, 100, 4),), receiver=receiver)
    engine, modes = Engine(configured(scenario)), []

    def misdated():
        for arrival_s, port, record in records(scenario, BURST_S):
            is_epoch = isinstance(record, Epoch)
            yield arrival_s, port, Epoch(record.gps_s + 0.2, record.observations) if is_epoch else record
            modes.append((engine._navigator.aligned, engine._navigator.memory.main.pose.aligned))

    assert "gnss_time" in run_trial(scenario, engine, misdated()).notices
    assert [each for each, _ in itertools.groupby(modes)] == [(False, False), (True, True)] * 2


def test_after_a_quarter_of_an_hour_underground_it_is_back_within_seconds():
    scenario = TOWN.vary(duration_s=1100, imu={"rate_hz": 50}, occlusions=(Occlusion(120, 900),))
    trial = run_trial(scenario)
    assert trial.score().within_hpl == 1
    assert trial.score(1030).h_rms < 3


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ({"imu": {"axes": "flu"}}, "imu_axes", '"flu"'),
        ({"imu": {"axes": "bld"}}, "imu_axes", '"bld"'),
        ({"imu": {"axes": "rbd"}}, "imu_axes", '"rbd"'),
        ({"timing": {"time_error_s": 1.0}}, "imu_time_offset", "imu.time_offset_s = -1.0"),
    ],
)
def test_a_fault_in_the_rig_is_named_and_the_bound_still_holds(change, code, words):
    trial = run_trial(TOWN.vary(**change), configured(TOWN))
    assert words in trial.notices[code].message
    assert trial.score().within_hpl >= 0.95
    assert trial.score(180).h_rms < 6


@pytest.mark.parametrize(("column", "value"), [("force_mps2", 150), ("force_mps2", 1e30), ("rate_radps", 20)])
def test_a_spike_in_a_tunnel_is_set_aside(column, value):
    def spike(samples, _):
        samples[column][0] = value

    scenario = TOWN.vary(duration_s=150, occlusions=(Occlusion(100, 40),))
    trial = run_trial(scenario, arrivals=altered_samples(scenario, spike, 105, 105.1))
    assert trial.score(100).h_max < 8
    assert trial.score().within_hpl == 1


@pytest.mark.parametrize("constraints", [True, False])
def test_an_imu_that_reports_in_g_is_named(constraints):
    def in_g(samples, _):
        samples["force_mps2"] /= 9.80665

    scenario = TOWN.vary(duration_s=40)
    config = configured(scenario, vehicle={"constraints": constraints})
    trial = run_trial(scenario, config, altered_samples(scenario, in_g))
    assert set(trial.notices) == {"imu_units"}
    assert trial.engine.status().waiting_for == "the IMU to agree with the satellites"
    assert trial.score().within_hpl == 1


def test_a_frozen_imu_is_named_and_widens_the_bound():
    def freeze(samples, _):
        samples["force_mps2"], samples["rate_radps"] = (0.1, 0.0, -9.8), (0.0, 0.0, 0.001)

    scenario = SCENARIOS["moving"].vary(duration_s=100, occlusions=(Occlusion(60, 25),))
    trial = run_trial(scenario, arrivals=altered_samples(scenario, freeze, 62, 90))
    assert "imu_frozen" in trial.notices
    assert trial.score().within_hpl >= 0.99


def test_an_imu_far_worse_than_configured_is_found_out_before_the_tunnel():
    consumer = {
        "gyro_noise_deg_rthr": 0.7,
        "accel_noise_mps_rthr": 0.3,
        "gyro_bias_deg_hr": 100,
        "accel_bias_mg": 25,
    }
    scenario = TOWN.vary(seed=1, imu=consumer, occlusions=(Occlusion(170, 60),))
    trial = run_trial(scenario, configured(TOWN))
    assert "imu_degraded" in trial.notices
    assert trial.score().within_hpl == 1


def test_an_odometer_that_sends_nothing_is_named():
    scenario = TOWN.vary(duration_s=40)
    assert (
        "ODO_VEL"
        in run_trial(scenario, configured(scenario, vehicle={"odometer": True}))
        .notices["odometer_silent"]
        .message
    )


def test_an_atomic_clock_holds_height_on_three_satellites():
    def height_sigma_m(oscillator):
        scenario = TOWN.vary(
            duration_s=420, receiver={"oscillator": oscillator}, occlusions=(Occlusion(120, 300, 3),)
        )
        trial = run_trial(scenario, configured(scenario, vehicle={"constraints": False}))
        end = trial.between(400, 419)
        assert trial.fixes[-1]["status"] == DEGRADED
        assert "clock_degraded" not in trial.notices
        assert (np.abs(end["up_m"]) < 3 * end["sigma_up_m"]).all()
        return end["sigma_up_m"].mean()

    assert height_sigma_m("csac") < 0.6 * height_sigma_m("tcxo")


@pytest.mark.parametrize("drift", [0.0, 5e-7])  # given away by its wander, or at once by its frequency
def test_a_crystal_configured_as_an_atomic_clock_is_found_out(drift):
    trial = run_trial(
        TOWN.vary(receiver={"clock_drift": drift}), configured(TOWN, clock={"oscillator": "csac"})
    )
    assert "clock.oscillator" in trial.notices["clock_degraded"].message
    assert trial.engine.status().oscillator != "csac"
    assert trial.score().within_hpl == 1
    assert trial.score(120).h_rms < 2.5


@pytest.mark.parametrize("mode", ["kf", "robust"])
def test_a_millisecond_clock_step_costs_nothing(mode):
    def error_m(clock_start_s):
        scenario = TOWN.vary(duration_s=150, receiver={"clock_start_s": clock_start_s, "clock_drift": 1e-6})
        ranges_m = []
        arrivals = altered_epochs(scenario, lambda seen, _: ranges_m.append(seen["range_m"][0]))
        trial = run_trial(scenario, configured(scenario, filter={"mode": mode}), arrivals)
        steps = np.abs(np.abs(np.diff(ranges_m)) - LIGHT_SPEED_MPS / 1000) < 2000
        return steps.sum(), trial.score(100).h_rms

    (no_steps, steady_m), (steps, stepped_m) = error_m(0.0), error_m(0.0004)
    assert (no_steps, steps) == (0, 1)
    assert stepped_m == pytest.approx(steady_m, abs=0.1)
