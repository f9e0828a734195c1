"""The fault benchmark's own figures must be right before they can judge the filter."""

from random import Random

import numpy as np
import pytest

from benchmarks.faults import plant
from benchmarks.faults.draw import KINDS, Run
from benchmarks.faults.judge import Verdict, compare
from benchmarks.faults.recording import Window, cut
from navd._evaluation.accuracy import errors
from navd._model.messages import Notice

pytestmark = pytest.mark.usefixtures("shared")


def _content(recording):
    tables = recording.samples, *(epoch.observations for epoch in recording.epochs(Window()))
    columns = [table[name].tobytes() for table in tables for name in table.dtype.names]
    return hash((*columns, *(getattr(record, "gps_s", 0.0) for _, record in recording.deliveries)))


@pytest.mark.parametrize("name", [name for name in KINDS if name != "none"])
def test_each_kind_alters_its_own_copy(name):
    kind, recording = KINDS[name], cut("i280")
    before = _content(recording)
    kind.plant(recording, Window(recording.span.start_tow_s + 20), **kind.size(Random(0)))
    assert _content(recording) != before
    assert _content(cut("i280")) == before


def test_errors_agree_with_the_scorer():
    recording = cut("riverside")
    fixes = recording.navigate().fixes
    rows, scored = compare(fixes, recording.truth), errors(fixes, recording.truth)
    assert len(rows) > 0.99 * len(recording.truth)
    expected_m = np.interp(rows["gps_tow_s"], recording.truth["gps_tow_s"], scored["horizontal_m"])
    assert np.nanpercentile(abs(rows["horizontal_m"] - expected_m), 90) < 0.05


def test_a_fault_stays_in_its_window():
    recording, window = cut("riverside"), Window(431950, 2)
    plant.imu_zeros(recording, window)
    times_s = recording.samples["time_s"][~recording.samples["force_mps2"].any(axis=1)]
    assert times_s[[0, -1]] % 604800 == pytest.approx([431950, 431952], abs=0.01)


def test_only_a_sound_sensor_counts_as_wrongly_blamed():
    run = Run(0, "imu/gap", "riverside", Window(), False, (), Window(), {})
    warnings = [(0.0, Notice(code, "")) for code in ("imu_gap", "gnss_doppler", "position_reset")]
    verdict = Verdict(run, np.empty(0), 0, warnings, None)
    assert verdict.named
    assert verdict.wrong_blame == ["gnss_doppler"]
