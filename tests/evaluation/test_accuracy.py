import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from navd._bench.simulator import Scenario, truth, write_drive
from navd._evaluation.accuracy import errors, score
from navd._evaluation.fix_file import read_fixes
from navd._formats.fix_text import csv_header, csv_lines
from navd_drivers._errors import UserError

SCENARIO = Scenario(duration_s=60)
HEADER = "gps_week,gps_tow_s,lat_deg,lon_deg,height_m\n"
CLEAN = HEADER + "2400,1.5,34.25,108.5,400\n2400,2.5,34.5,108.75,401\n"


@pytest.fixture
def fixes():
    rows, random = truth(SCENARIO, rate_hz=37), np.random.default_rng(0)
    for name, sigma in (("lat_deg", 2e-5), ("lon_deg", 1e-5), ("height_m", 3.0)):
        rows[name] += random.normal(0, sigma, len(rows))
    rows["status"], rows["satellites"], rows["hpl_m"], rows["vpl_m"] = 1, 9, 3.0, 4.0
    rows["sigma_n_m"] = rows["sigma_e_m"] = rows["sigma_d_m"] = 1.5
    rows["yaw_deg"][:500] = np.nan
    return np.delete(rows, slice(900, 1000))


@pytest.mark.parametrize("windows", [[], [(194420, 10), (194440, 5)]])
def test_the_score_is_that_of_the_reference_scorer(shared, tmp_path, fixes, windows):
    truth_csv, fixes_csv = write_drive(SCENARIO, tmp_path)[3], tmp_path / "fixes.csv"
    fixes_csv.write_bytes(csv_header() + csv_lines(fixes))
    spans = (f"{a}:{b}" for a, b in windows)
    command = [sys.executable, shared / "score.py", "--all", fixes_csv, truth_csv, *spans]
    expected = json.loads(subprocess.check_output(command))
    found = asdict(score(read_fixes(fixes_csv), read_fixes(truth_csv), windows))
    # It takes the next fix's heading, where navd interpolates.
    assert found.pop("yaw_rms_deg") <= expected.pop("yaw_rms_deg") + 1e-3
    assert len(found) == 14
    assert found == pytest.approx({name: expected[name] for name in found}, abs=3e-3)


def test_sparse_fixes_are_scored_at_their_own_times_against_their_own_bound():
    true = truth(SCENARIO, rate_hz=10)
    sparse = np.delete(true[::10], 30)
    sparse["gps_tow_s"] -= 0.001
    sparse["height_m"] += 2.0
    sparse["hpl_m"] = np.arange(len(sparse))
    rows = errors(sparse, true)
    (scored,) = np.isfinite(rows["up_m"]).nonzero()
    assert scored.tolist() == [at for at in range(0, len(true), 10) if at != 300]
    assert rows["up_m"][scored] == pytest.approx(2.0, abs=0.01)
    assert rows["hpl_m"][scored].tolist() == sparse["hpl_m"].tolist()


def test_errors_are_right_across_the_date_line():
    scenario = SCENARIO.vary(route={"start_geodetic_deg_m": (-17, 179.999, 0), "heading_deg": 90})
    assert truth(scenario)["lon_deg"][-1] < 0
    assert errors(truth(scenario, rate_hz=37), truth(scenario))["horizontal_m"].max() < 1e-3


def test_no_fixes_score_as_unavailable(fixes):
    result = score(fixes[:0], truth(SCENARIO))
    assert (result.epochs, result.available, np.isnan(result.h_rms)) == (500, 0, True)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").upper().encode("utf-8-sig"),
        f"Drive 7\n\n{CLEAN},,,,\n2400,3.5,,,\n".replace("34.25", '"34,25"').encode(),
    ],
)
def test_a_csv_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "clean.csv").write_text(CLEAN)
    (tmp_path / "saved.csv").write_bytes(data)
    assert read_fixes(tmp_path / "saved.csv").tobytes() == read_fixes(tmp_path / "clean.csv").tobytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,x,y\n1,2,3\n", "no header that names gps_week"),
        (HEADER, "no positions"),
        (CLEAN + "2400,3.5,34", "line 4: it has 3 fields"),
        (CLEAN + "2400,3.5,north,108,1\n", "line 4: lat_deg is 'north'"),
        (CLEAN + "2400,3.5,fused,108,1\n", "line 4: lat_deg is 'fused'"),
        (CLEAN + "2400,0.5,34,108,1\n", "line 4: its time does not follow"),
        (CLEAN + "2400,3.5,108,34,1\n", "line 4: its position is not degrees"),
    ],
)
def test_a_bad_csv_is_refused_with_the_line_and_the_cause(tmp_path, text, message):
    (tmp_path / "truth.csv").write_text(text)
    with pytest.raises(UserError, match=message):
        read_fixes(tmp_path / "truth.csv")
