import subprocess
import sys

import pytest

from benchmarks.rtk import drives
from benchmarks.rtk.scoring import score, seconds_to_fix
from navd._model.fixes import FIXED
from tests.support import ENVIRONMENT


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize(
    ("name", "h_rms_m", "fixed"), [("tokyo", 0.6, 0.0), ("fujisawa", 0.05, 0.9), ("riverside", 0.15, 0.8)]
)
def test_a_base_gives_the_accuracy_that_the_manual_claims(name, h_rms_m, fixed):
    got = score(drives.replay(name), drives.truth_of(name))
    assert got.h_rms <= h_rms_m
    assert got.fixed >= fixed
    assert got.wrong_fixes == 0
    assert min(got.within_hpl, got.available) >= 0.999


@pytest.mark.usefixtures("shared")
def test_between_towers_it_fixes_more_than_rtklib():
    fixes = drives.replay("kowloon")
    assert len(fixes) >= 200
    assert (fixes["solution"] == FIXED).sum() > 58


@pytest.mark.usefixtures("shared")
def test_no_fix_is_wrong_after_a_late_start_slips_a_late_base_or_an_outage():
    cases = {"span_s": (25, 97)}, {"alter": drives.slipper(0, 0.05)}, {"late_s": 10}, {"outage_s": (60, 65)}
    for case in cases:
        got = score(*(run := drives.run("riverside", **case)))
        assert (got.wrong_fixes, got.within_hpl) == (0, 1.0), case
        assert got.fixed > 0.5, case
    assert seconds_to_fix(run[0], drives.first_gps_s("riverside") + 65.1) < 3.0


def test_a_run_without_a_base_loads_none_of_it():
    script = "import sys, navd._engine.engine, navd._engine.warmup; print('navd._fusion.rtk' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True) == "False\n"
