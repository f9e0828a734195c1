"""`navd.score`, and the version by which navd is cited."""

import json
import math
import subprocess
import sys
import tomllib

import pandas
import pytest

import navd
from tests.replay.support import DRIVE, FILES
from tests.support import ROOT

TRUTH = DRIVE / "truth.csv"


@pytest.fixture(scope="module")
def fixes():
    return navd.replay(**FILES, base=DRIVE / "base.rtcm3", on_warning=print)


@pytest.mark.parametrize("windows", [[], [(194420, 10), (194450, 8)]])
def test_every_figure_is_the_reference_scorers(shared, tmp_path, fixes, windows):
    pandas.DataFrame(fixes).to_csv(path := tmp_path / "fixes.csv", index=False)
    command = [sys.executable, shared / "score.py", "--all", path, TRUTH, *(f"{a}:{b}" for a, b in windows)]
    expected = json.loads(subprocess.check_output(command))
    assert expected["fixed"] > 0.1
    for given in (fixes, pandas.DataFrame(fixes), path):
        assert navd.score(given, TRUTH, windows=windows) == pytest.approx(expected, abs=1e-3)


def test_a_track_with_no_bounds_is_not_said_to_break_them():
    truth = pandas.read_csv(TRUTH)
    found = navd.score(truth.assign(height_m=truth["height_m"] + 2), truth)
    assert (found["v_rms"], found["within_half_m"]) == pytest.approx((2, 0))
    assert all(math.isnan(found[name]) for name in ("within_hpl", "beyond_hpl", "fixed_h_p95"))


def test_a_heading_is_known_even_if_the_truth_has_none(fixes):
    found = navd.score(fixes, pandas.read_csv(TRUTH).drop(columns="yaw_deg"))
    assert found["yaw_known"] == navd.score(fixes, TRUTH)["yaw_known"] > 0.5
    assert math.isnan(found["yaw_rms_deg"])


def test_what_cannot_be_scored_is_refused(fixes):
    for given, words in [
        ({"fixes": [1, 2]}, "fixes must be a CSV file, or a table"),
        ({"fixes": fixes[::-1]}, "fixes, row 1: its time does not follow"),
        ({"truth": "absent.csv"}, "absent.csv"),
        ({"windows": (194420, 10)}, "windows takes pairs"),
        ({"windows": [(5, 10)]}, "cover none of the truth"),
    ]:
        with pytest.raises(navd.Error, match=words):
            navd.score(**{"fixes": fixes, "truth": TRUTH} | given)


def test_the_version_is_the_packages_and_the_citations():
    assert navd.__version__ == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {navd.__version__}\n" in (ROOT / "CITATION.cff").read_text()
