import base64
import shutil
import subprocess
import sys
from dataclasses import asdict
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

from navd._bench.simulator import Occlusion, Scenario, config_for, truth, write_drive
from navd._cli import navd
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds, score
from navd._replay.progress import Progress
from navd._replay.recordings import may_be_recording
from navd._replay.run import replay_files
from navd._report.run import collect
from tests.support import ENVIRONMENT, ROOT

SCENARIO = Scenario(duration_s=70, occlusions=(Occlusion(50, 10),)).vary(route={"parked_s": 3})
CHARTS = ["Track", "Sky", "Error and bound", "Satellites and PDOP", "Adaptive factors", "IMU biases"]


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
    assert {"Fixed", "The antenna, by the solution of each fix."} <= set(page.texts)
