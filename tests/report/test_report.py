import base64
import json
import shutil
import subprocess
import sys
from dataclasses import asdict
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

from navd._bench.simulator import BaseModel, Occlusion, Scenario, config_for, truth, write_drive
from navd._cli import navd
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds, score
from navd._evaluation.fix_file import read_fixes
from navd._formats.fix_text import csv_header, csv_lines
from navd._model.config import Config
from navd._replay.drive import Drive
from navd._replay.process import RESIDUAL
from navd._replay.progress import Progress
from navd._replay.recordings import may_be_recording
from navd._replay.run import replay_files
from navd._report.residuals import Tallies
from navd._report.run import collect, describe
from navd._report.series import error_and_bound
from navd_drivers._devices.imu_text.format import ImuFormat
from tests.support import ENVIRONMENT, ROOT

SCENARIO = Scenario(duration_s=70, occlusions=(Occlusion(50, 10),)).vary(route={"parked_s": 3})
CHARTS = [
    *("Track", "Sky", "Error and bound", "Attitude σ", "Residuals"),
    *("Satellites and PDOP", "Adaptive factors", "IMU biases"),
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.charts = [attributes["alt"] for tag, attributes in self.elements if tag == "img"]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts += [data] if data.strip() else []


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    directory = tmp_path_factory.mktemp("drive")
    write_drive(SCENARIO, directory, capture=True)
    return directory


@pytest.fixture(autouse=True)
def _keep_signal_handlers(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


def report(*arguments):
    return CliRunner().invoke(
        navd, ["report", *map(str, arguments)], env={"NAVD_DEBUG": "1"}, catch_exceptions=False
    )


def test_on_a_receivers_own_fixes_the_page_has_no_satellites(drive, tmp_path):
    inputs = "--gnss", drive / "truth.csv", "--imu", drive / "sbg.bin", f"--aid=compass={drive / 'truth.csv'}"
    done = report(
        *inputs, "--config", drive / "navd.toml", "--filter=robust", "--out", tmp_path / "page.html"
    )
    assert done.exit_code == 0, done.output
    page = Page(tmp_path / "page.html")
    assert page.charts == ["Track", "Bound", "Attitude σ", "IMU biases"]
    assert {"fixes: north", "compass: heading", "aiding.compass.yaw_offset_deg"} <= set(page.texts)
    assert any(text.startswith("The source compass gave") for text in page.texts)


def test_the_page_has_every_chart_and_mode_and_needs_nothing_outside_itself(drive, tmp_path):
    done = report(drive / "drive.navcap", "--truth", drive / "truth.csv", "--out", tmp_path / "page.html")
    assert done.exit_code == 0, done.output
    assert not may_be_recording(tmp_path / "page.html")  # so the next report may replace it
    page = Page(tmp_path / "page.html")
    assert page.charts == [*CHARTS, "Modes side by side"]
    assert {"robust", "akf", "kf"} <= set(page.texts)
    assert 0 < float(page.texts[page.texts.index("Horizontal RMS") + 1].removesuffix(" m")) < 10
    for tag, attributes in page.elements:
        assert tag not in ("script", "link", "a", "iframe")
        if tag == "img":
            kind, _, content = attributes["src"].partition(",")
            assert kind == "data:image/svg+xml;base64"
            assert ElementTree.fromstring(base64.b64decode(content)).tag.endswith("svg")


def test_text_from_the_input_stays_text_even_with_no_imu_and_the_wrong_truth(drive, tmp_path):
    title, gnss = "</title><b>Q&A</b> $x^$ 東京", tmp_path / '<i>"rover" & co.bin'
    shutil.copy(drive / "trimble.bin", gnss)
    wrong = tmp_path / "truth.csv"
    wrong.write_text("gps_week,gps_tow_s,lat_deg,lon_deg,height_m\n2000,1,0,0,0\n")
    done = report(
        "--gnss", gnss, "--truth", wrong, "--title", title, "--filter", "kf", "--out", tmp_path / "page.html"
    )
    assert "The truth was not used" in done.output
    page = Page(tmp_path / "page.html")
    assert (page.texts.count(title), page.texts.count(gnss.name)) == (2, 1)
    assert not {"b", "i"} & {tag for tag, _ in page.elements}
    assert page.charts[:3] == ["Track", "Sky", "Bound"]


def test_a_thinned_run_spans_the_drive_and_is_scored_on_every_fix(drive):
    def replay():
        engine, progress = Engine(config_for(SCENARIO)), Progress()
        return (
            engine,
            replay_files(engine, [drive / "trimble.bin"], drive / "sbg.bin", None, progress),
            progress,
        )

    fixes, run = np.concatenate(list(replay()[1])), collect(*replay(), truth(SCENARIO), lambda _: None)
    assert len(run.fixes) < 0.6 * len(fixes)
    assert gps_seconds(run.fixes[[0, -1]]).tolist() == gps_seconds(fixes[[0, -1]]).tolist()
    assert asdict(run.score) == pytest.approx(asdict(score(fixes, truth(SCENARIO))))


def replay_alone(*paths):
    """A receiver with no IMU."""
    engine, progress = Engine(Config()), Progress()
    return engine, replay_files(engine, paths, None, None, progress), progress


def test_fixes_at_1_hz_are_scored_as_the_reference_scorer_does(shared, tmp_path, monkeypatch):
    monkeypatch.setattr("navd._replay.write._BATCH_TABLES", 7)
    folder = shared / "drives/fujisawa"
    run = collect(
        *replay_alone(folder / "rover.obs", folder / "nav.rnx"),
        read_fixes(folder / "truth.csv"),
        lambda _: None,
    )
    (tmp_path / "fixes.csv").write_bytes(csv_header() + csv_lines(run.fixes))
    command = [sys.executable, shared / "score.py", tmp_path / "fixes.csv", folder / "truth.csv"]
    expected, found = json.loads(subprocess.check_output(command)), asdict(run.score)
    assert expected["available"] == 1
    for name in ("epochs", "available", "h_rms", "h_max", "v_rms", "within_hpl", "hpl_p50"):
        assert found[name] == pytest.approx(expected[name], abs=3e-3)


def test_the_errors_of_sparse_fixes_are_drawn_as_a_line(drive):
    run = collect(*replay_alone(drive / "trimble.bin"), truth(SCENARIO), lambda _: None)
    (line,) = (each for each in error_and_bound(run).axes[0].lines if each.get_label() == "error")
    drawn = np.isfinite(line.get_ydata())
    assert drawn.sum() == round(run.score.available * run.score.epochs) > 45
    assert (~drawn).sum() <= 1  # the tunnel


def test_the_height_is_shaded_by_its_own_bound(drive):
    run = collect(*replay_alone(drive / "trimble.bin"), None, lambda _: None)
    run.fixes["vpl_m"] += 100.0
    up = error_and_bound(run).axes[1]
    (outline,) = up.collections[0].get_paths()
    assert set(abs(outline.vertices[:, 1])) == set(run.fixes["vpl_m"])
    assert up.get_ylim()[1] > 100.0


def test_a_failed_report_loses_nothing(drive, tmp_path):
    (out := tmp_path / "page.html").write_text("the last good page")
    done = report("--imu", drive / "sbg.bin", "--out", out)
    assert (done.exit_code, "no position was found" in done.output) == (1, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the last good page"]

    done = report(drive / "drive.navcap", "--truth", drive / "truth.csv", "--out", drive / "truth.csv")
    assert (done.exit_code, "also an input" in done.output) == (2, True)


def test_without_matplotlib_it_says_what_to_install(drive, tmp_path):
    program = "import sys; sys.modules['matplotlib'] = None; from navd._cli import main; main()"
    command = [
        sys.executable,
        "-c",
        program,
        "report",
        drive / "drive.navcap",
        "--out",
        tmp_path / "page.html",
    ]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert (done.returncode, "pip install matplotlib" in done.stderr) == (1, True)


def test_a_drive_with_a_base_shows_its_solutions(tmp_path):
    drive = ROOT / "hil_fixtures/drive"
    inputs = "--gnss", drive / "trimble.bin", "--base", drive / "base.rtcm3"
    assert report(*inputs, "--filter", "robust", "--out", tmp_path / "page.html").exit_code == 0
    page = Page(tmp_path / "page.html")
    assert "Solution" in page.charts
    assert {"Fixed", "The antenna, by the solution of each fix.", "its own messages"} <= set(page.texts)
    assert not any("Latitude" in text or "ECEF" in text for text in page.texts)


def test_a_smoothed_report_scores_both_tracks_and_gives_the_base_and_the_calibration(tmp_path):
    scenario = SCENARIO.vary(base=BaseModel(offset_ned_m=(3000.0, 4000.0, 0.0)), imu={"rate_hz": 50})
    write_drive(scenario, tmp_path, capture=True)
    inputs = tmp_path / "drive.navcap", "--truth", tmp_path / "truth.csv"
    done = report(*inputs, "--smooth", "--out", tmp_path / "page.html")
    assert done.exit_code == 0, done.output
    page = Page(tmp_path / "page.html")

    def after(text, cells=1):
        return page.texts[page.texts.index(text) + cells]

    assert {"Forward and smoothed", "Solution", "Residuals", "Attitude σ"} <= set(page.charts)
    forward_m, smoothed_m = (float(after(name).removesuffix(" m")) for name in ("forward", "smoothed"))
    assert smoothed_m < 0.5 * forward_m  # the tunnel
    lat_deg = float(after("its own messages", -2).split("°")[0])
    assert lat_deg == pytest.approx(34.26 + 3.0 / 110.9, abs=1e-3)
    nearest_km, _, farthest_km, _ = after("its own messages", 2).split()
    assert 4.0 < float(nearest_km) <= 5.0 <= float(farthest_km) < 6.0
    assert json.loads(after("imu.mounting_deg", 2)) == pytest.approx([0.0, -0.6, 1.0], abs=0.3)


def test_the_difference_between_the_tracks_is_that_of_their_errors(drive):
    opened = Drive([drive / "drive.navcap"], (), None, (), ImuFormat(), None)
    run = describe(opened, True, truth(SCENARIO), "robust", lambda _: None)
    expected_m = run.errors["north_m"] - run.forward.errors["north_m"]
    found_m = np.interp(run.errors["gps_s"], run.differences["gps_s"], run.differences["north_m"])
    assert np.nanmedian(abs(found_m - expected_m)) < 0.01 < np.nanmedian(abs(expected_m))


def test_only_the_robust_filter_is_smoothed(drive, tmp_path):
    done = report(drive / "drive.navcap", "--smooth", "--filter", "kf", "--out", tmp_path / "page.html")
    assert (done.exit_code, "only the robust filter" in done.output) == (2, True)


def test_residuals_are_summed_across_batches_without_those_that_were_refused():
    tallies = Tallies()
    for rows in ([("G01", 3.0, True), ("G02", 1.0, True)], [("G01", -4.0, True), ("G01", 90.0, False)]):
        table = [(2400, 0.0, "gnss", name, "L1", "range", metres, 2.0, used) for name, metres, used in rows]
        tallies.add(np.array(table, RESIDUAL))
    first, _ = tallies.by_signal()
    assert (first.satellite, first.offered, first.used, first.mean) == ("G01", 3, 2, -0.5)
    assert (first.rms, first.rms_over_sigma) == pytest.approx((12.5**0.5, 12.5**0.5 / 2))
    assert [(each.offered, each.used) for each in tallies.by_kind()] == [(4, 3)]
