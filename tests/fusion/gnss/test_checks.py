"""Each fault of a receiver, planted in a simulated drive, costs little, is named, and blames nothing else."""

import math
from dataclasses import replace

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, records
from navd._bench.trial import BURST_S, run_trial
from navd._evaluation.accuracy import gps_seconds
from navd._fusion.gnss.checks.observations import ObservationChecks
from navd._model.fixes import FUSED
from navd._model.sources import Port
from navd_drivers._records import Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, Band, System

DRIVE = SCENARIOS["moving"].vary(duration_s=70, imu={"rate_hz": 50})
WHOLE, MIDDLE = (0, math.inf), (20, 45)


@pytest.fixture(scope="module")
def arrivals():
    return list(records(DRIVE, BURST_S))


def planted(arrivals, fault, window=WHOLE, with_imu=True):
    """`fault(epoch, seconds into the window)` changes a copy of each epoch in place."""
    for arrival_s, port, record in arrivals:
        if isinstance(record, Epoch) and window[0] <= arrival_s < window[1]:
            record = replace(record, observations=record.observations.copy())
            fault(record, arrival_s - window[0])
        if with_imu or port != Port.IMU:
            yield arrival_s, port, record


def changing(column, change, system=None):
    def fault(epoch, elapsed_s):
        rows = epoch.observations
        chosen = slice(None) if system is None else rows["satellite"] // PRN_SPAN == system
        rows[column][chosen] = change(rows[column][chosen], elapsed_s)

    return fault


def misdating(error_s):
    def fault(epoch, _):
        epoch.gps_s += error_s

    return fault


def negated(value, _):
    return -value


def missing(*_):
    return math.nan


def assert_sound(trial):
    assert trial.score(3).available == 1
    assert trial.score(0).within_hpl == 1
    assert trial.score().h_rms < 3
    assert trial.fixes[-1]["status"] == FUSED


@pytest.mark.parametrize("window", [WHOLE, MIDDLE])
@pytest.mark.parametrize(
    ("fault", "code", "words"),
    [
        (changing("doppler_hz", negated), "gnss_doppler_sign", "GPS"),
        (changing("doppler_hz", negated, System.BEIDOU), "gnss_doppler_sign", "for BeiDou."),
        (changing("phase_cycles", negated), "gnss_phase_sign", "right way round"),
        (changing("doppler_hz", lambda hz, _: 0.19 * hz), "gnss_doppler_dropped", "not used"),
        (changing("phase_cycles", lambda cycles, _: 0.19 * cycles), "gnss_phase_dropped", "not used"),
        (changing("range_m", lambda m, s: m - 2 * s), "gnss_code_clock", "drifts or steps"),
        (changing("range_m", lambda m, s: m + 30 * (s // 7)), "gnss_code_clock", "drifts or steps"),
        (changing("cn0_dbhz", lambda dbhz, _: dbhz // 6), "gnss_strength_index", "1 to 9"),
        (misdating(-18), "gnss_time", "UTC"),
        (misdating(1), "gnss_time", "1 s late"),
    ],
)
def test_a_fault_is_mended_and_named(arrivals, fault, code, words, window):
    trial = run_trial(DRIVE, arrivals=planted(arrivals, fault, window))
    assert_sound(trial)
    assert set(trial.notices) == {code}
    assert words in trial.notices[code].message
    if code != "gnss_code_clock":  # which is readmitted slowly
        assert bool(trial.engine.status().warnings) == (window is WHOLE)


@pytest.mark.parametrize("in_phase", [True, False])
def test_a_clock_that_is_steered_as_a_phones_is_costs_little_and_is_not_blamed_on_doppler(arrivals, in_phase):
    steps_m = np.cumsum(-29.98 * np.random.default_rng(0).integers(2, 9, 100))

    def thin(epoch, _):  # to three satellites of each system, too few for any to see the steps alone
        rows = epoch.observations
        seen = np.unique(rows["satellite"])
        rank = np.arange(len(seen)) - np.searchsorted(seen // PRN_SPAN, seen // PRN_SPAN)
        epoch.observations = rows[np.isin(rows["satellite"], seen[rank < 3]) & (rows["band"] <= Band.L1)]

    def steer(epoch, elapsed_s):
        thin(epoch, elapsed_s)
        rows, step_m = epoch.observations, steps_m[int(elapsed_s)]
        rows["range_m"] += step_m
        rows["phase_cycles"] += in_phase * step_m * rows["carrier_hz"] / LIGHT_SPEED_MPS

    steady, steered = (run_trial(DRIVE, arrivals=planted(arrivals, each)) for each in (thin, steer))
    assert_sound(steered)
    assert set(steered.notices) == {"gnss_code_clock"}
    assert steered.score().h_rms < steady.score().h_rms + 0.1


def test_a_clean_drive_blames_nothing(arrivals):
    trial = run_trial(DRIVE, arrivals=arrivals)
    assert_sound(trial)
    assert not trial.notices


def test_epochs_misdated_by_no_round_amount_are_refused(arrivals):
    trial = run_trial(DRIVE, arrivals=planted(arrivals, misdating(0.4371)))
    assert not len(trial.fixes)
    assert "refused" in trial.notices["gnss_time"].message
    assert "true time" in trial.engine.status().waiting_for


def test_a_few_weak_signals_that_agree_with_nothing_are_no_position(arrivals):
    def false_locks(epoch, _):
        rows = epoch.observations = epoch.observations[:5]
        rows["range_m"] += (150, -90, 40, -200, 110)
        rows["cn0_dbhz"] = 20

    trial = run_trial(DRIVE, arrivals=planted(arrivals, false_locks, MIDDLE, with_imu=False))
    elapsed_s = gps_seconds(trial.fixes) - DRIVE.start_gps_s
    assert not ((elapsed_s > 20) & (elapsed_s < 44.5)).any()
    assert (elapsed_s > 45).sum() > 20
    assert "weak_signals" in trial.notices


def test_many_weak_signals_that_agree_are_a_position(arrivals):
    weakened = planted(arrivals, changing("cn0_dbhz", lambda *_: 26.0), with_imu=False)
    assert len(run_trial(DRIVE, arrivals=weakened).fixes) > 60


@pytest.mark.parametrize(("lacking", "within_s"), [(["doppler_hz"], 8), (["doppler_hz", "phase_cycles"], 15)])
def test_it_aligns_without_doppler(arrivals, lacking, within_s):
    for column in lacking:
        arrivals = planted(arrivals, changing(column, missing))
    trial = run_trial(DRIVE, arrivals=arrivals)
    assert_sound(trial)
    assert gps_seconds(trial.fixes[trial.fixes["status"] == FUSED])[0] - DRIVE.start_gps_s < within_s


@pytest.mark.parametrize("lag_s", [0.0, 0.5])
def test_the_lag_of_doppler_is_measured_against_the_phase(arrivals, lag_s):
    checks, before, found = ObservationChecks(), {}, {}
    for epoch in (record for _, _, record in arrivals if isinstance(record, Epoch)):
        rows = epoch.observations.copy()
        now = dict(zip(rows["satellite"].tolist(), rows["doppler_hz"].tolist(), strict=True))
        rows["doppler_hz"] += [lag_s * (before.get(satellite, hz) - hz) for satellite, hz in now.items()]
        checks.compare(epoch.gps_s, rows)
        before, found = now, found | checks.findings()
    message = found.get("gnss_doppler_lag")
    assert "0.5 s older" in message if lag_s else message is None


def test_ranges_far_noisier_than_the_model_are_weighed_as_such(arrivals):
    random = np.random.default_rng(0)
    noisy = planted(arrivals, changing("range_m", lambda m, _: m + random.normal(0, 5, len(m))))
    trial, clean = run_trial(DRIVE, arrivals=noisy), run_trial(DRIVE, arrivals=arrivals)
    assert trial.score(0).within_hpl == 1
    assert trial.fixes[-1]["hpl_m"] > clean.fixes[-1]["hpl_m"]
    assert "rejected" not in {each.verdict for each in trial.engine.sky().satellites}
    assert not trial.notices


def test_parked_the_atmospheres_drift_in_the_phase_does_not_move_the_position():
    scenario = SCENARIOS["standing"].vary(duration_s=90, imu={"rate_hz": 50}, receiver={"multipath_m": 0.0})

    def drift(epoch, elapsed_s):  # a few millimetres a second, which differ between satellites
        epoch.observations["phase_cycles"] += 0.02 * np.sin(epoch.observations["satellite"]) * elapsed_s

    fixes = run_trial(scenario, arrivals=planted(records(scenario, 1.0), drift, with_imu=False)).fixes[15:]
    assert np.ptp(fixes["lat_deg"]) * 111e3 < 0.6
    assert np.ptp(fixes["lon_deg"]) * 111e3 < 0.6
