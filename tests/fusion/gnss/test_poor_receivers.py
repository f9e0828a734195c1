"""Biased ranges, weak signals and phones."""

import numpy as np
import pytest

from benchmarks.faults import plant
from benchmarks.faults.judge import compare
from benchmarks.faults.recording import Window, cut
from navd import ReplayWarning, replay
from navd._bench.simulator import SCENARIOS
from navd._bench.trial import run_trial
from navd._evaluation.accuracy import score
from navd._evaluation.fix_file import read_fixes, take_fixes
from navd_drivers._records.signals import PRN_SPAN, Band, System
from tests.fusion.rigs import altered_epochs

TOWN = SCENARIOS["town"].vary(duration_s=120, imu={"rate_hz": 50}, receiver={"frequencies": 2})


def biased(system, band, bias_m):
    def alter(observations, _):
        chosen = (
            observations["satellite"] // PRN_SPAN == system if band is None else observations["band"] == band
        )
        observations["range_m"][chosen] += bias_m

    return alter


@pytest.mark.parametrize(
    ("system", "band", "bias_m"),
    [
        (System.GALILEO, None, -70.0),
        (System.GPS, None, 410.0),
        (None, Band.L2, -5000.0),
        (None, Band.B1I, 3e4),
    ],
)
def test_a_constant_bias_between_systems_or_bands_costs_nothing(system, band, bias_m):
    sound, trial = (
        run_trial(TOWN),
        run_trial(TOWN, arrivals=altered_epochs(TOWN, biased(system, band, bias_m))),
    )
    assert trial.notices == {}
    assert trial.score().h_rms < sound.score().h_rms + 0.1
    assert trial.fixes["satellites"][-1] == sound.fixes["satellites"][-1]


def test_a_bias_that_changes_is_learned_again():
    trial = run_trial(TOWN, arrivals=altered_epochs(TOWN, biased(None, Band.L2, -180.0), 60))
    signals = trial.engine._navigator.signals
    assert np.nanmedian(abs(signals["innovation_m"][signals["band"] == Band.L2])) < 5
    assert trial.score(60).h_max < 3


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(("start_tow_s", "depth_db"), [(364760, 18), (364800, 23), (364740, 30)])
def test_a_jammed_signal_is_no_worse_than_none(start_tow_s, depth_db):
    def outcome(fault, **size):
        recording = cut("tokyo", 364640, 280)
        fault(recording, Window(start_tow_s, 90), **size)
        fixes, warnings, _ = recording.navigate()
        rows = compare(fixes, recording.truth)
        return rows["horizontal_m"][rows["gps_tow_s"] > start_tow_s].max(), [
            each.code for _, each in warnings
        ]

    worst_m, codes = outcome(plant.jammed, depth_db=depth_db)
    assert worst_m < outcome(plant.outage)[0]
    assert set(codes) <= {"weak_signals"}


@pytest.mark.parametrize(("phone", "most_m"), [("pixel4", 5.5), ("p40", 7.0), ("mi8", 4.0)])
def test_phones_between_towers(shared, phone, most_m):
    folder = shared / "drives" / "hongkong"
    with pytest.warns(ReplayWarning) as warned:
        fixes = replay(
            gnss=[folder / f"{phone}.obs.gz", folder / "nav.rnx"],
            imu=folder / "sbg.bin",
            config=folder / "navd.toml",
        )
    figures = score(take_fixes("fixes", fixes), read_fixes(folder / "truth.csv"))
    assert figures.h_rms < most_m
    assert figures.within_hpl == 1
    assert not [
        each
        for each in warned
        if any(word in str(each.message) for word in ("imu_", "doppler_sign", "spoof"))
    ]


@pytest.mark.parametrize("seed", [0, 3, 12])
def test_dopplers_ten_times_noisier_than_the_model_are_not_taken_for_a_fault(seed):
    trial = run_trial(SCENARIOS["open-sky"].vary(seed=seed, duration_s=80))
    assert trial.notices == {}
