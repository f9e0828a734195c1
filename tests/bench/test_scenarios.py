"""Every bench scenario, through the engine on simulated time; and that the criteria can fail."""

import shlex

import pytest
from click.testing import CliRunner

from navd._bench.player.criteria import Expectation, Transcript, judge
from navd._bench.player.faults import inject
from navd._bench.player.fixtures import FIXTURES, SCRIPTS, Drive, load_script
from navd._bench.player.simulated import run_simulated
from navd._cli import navd
from navd._evaluation.accuracy import score
from navd._model.fixes import to_message
from navd_drivers._errors import UsageError
from tests.support import ROOT

SAMPLES = {f"version {each}": str(ROOT / f"tests/samples/scenario-version-{each}.toml") for each in (1, 2)}


@pytest.fixture(scope="module")
def drive():
    return Drive.load()


@pytest.fixture(scope="module")
def chunks(drive):
    return list(drive.chunks())


@pytest.fixture(scope="module")
def clean(drive, chunks):
    return run_simulated(drive.config, chunks)


def failures(expectations, transcript, truth):
    return [finding.text for finding in judge(expectations, transcript, truth) if not finding.passed]


@pytest.mark.parametrize("name", [*SCRIPTS, *SAMPLES])
def test_the_engine_passes(name, drive, chunks):
    script, config = load_script(SAMPLES.get(name, name)), drive.config
    if script.base or script.fixes or script.aids:
        _, chunks, config = drive.recording(script)
    transcript = run_simulated(config, inject(script.faults, chunks, drive.truth, config))
    assert script.expectations
    assert failures(script.expectations, transcript, drive.truth) == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"status": ("coasting",)},
        {"time_source": ("pulse",)},
        {"gnss": ("silent",)},
        {"imu": ("missing",)},
        {"solution": ("fixed",)},
        {"corrections": ("ok",)},
        {"aiding": {"speed": ("ok",)}},
        {"health": {"ranges": ("dropped",)}},
        {"min_rate_hz": 101},
        {"max_error_m": 0.01},
        {"max_hpl_m": 0.1},
        {"min_hpl_growth": 10},
        {"min_damaged": 1},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_each_criterion_fails_when_it_is_unmet_or_untested(wrong, clean, drive):
    expectations = [Expectation(from_s=30, **wrong), Expectation(from_s=100, **wrong)]
    assert len(failures(expectations, clean, drive.truth)) == 2


def test_a_wrong_position_a_repeated_time_and_no_fix_at_all_fail_every_scenario(clean, drive):
    elsewhere = drive.truth.copy()
    elsewhere["lat_deg"] += 0.001
    assert "within their bound 0;" in failures([], clean, elsewhere)[0]
    assert "lack of data" in failures([], Transcript(), drive.truth)[0]
    stuck = Transcript()
    stuck.add(30.0, clean.fixes[3000:3001])
    stuck.add(30.0, to_message(clean.fixes[3000]))
    assert stuck.fixes[0].tobytes() == stuck.fixes[1].tobytes()
    assert failures([], stuck, drive.truth) == ["fixes out of order 1; wanted at most 0"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 3", "Upgrade"),
        ("[[fault]", "line 1"),
        ("[[faults]]", "faults"),
        ('fault = [{kind = "flood"}]', "flood"),
        ('fault = [{kind = "silence"}]', "port"),
        ('fault = [{kind = "silence", port = "gps"}]', "not one of gnss"),
        ('aids = ["../speed"]', "cannot name"),
        ('fault = [{kind = "restart", from_s = 5, to_s = 5}]', "after from_s"),
        ('fault = [{kind = "delay", port = "imu", delay_s = nan}]', "delay_s"),
        ('expect = [{status = ["fussed"]}]', "fussed"),
    ],
)
def test_a_bad_scenario_is_explained(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(UsageError, match=message):
        load_script(str(tmp_path / "bad.toml"))


def test_the_documented_command_remakes_the_drive(tmp_path, drive):
    commands = map(shlex.split, (FIXTURES / "README.md").read_text().strip().splitlines()[-2:])
    for command, folder in zip(commands, (tmp_path / "aided", tmp_path), strict=True):
        assert CliRunner().invoke(navd, [*command[1:-1], str(folder)]).exit_code == 0
    remade = Drive.load(tmp_path)
    # Not byte for byte: another processor may round a last digit the other way.
    assert remade.config == drive.config
    assert score(remade.truth, drive.truth).h_max < 0.01
    for name in ("trimble.bin", "sbg.bin", "base.rtcm3", "aided/fixes.nmea", "aided/speed.jsonl"):
        path = tmp_path / name
        pairs = list(zip(path.read_bytes(), (drive.folder / path.name).read_bytes(), strict=True))
        assert sum(new == old for new, old in pairs) > 0.95 * len(pairs)
    assert sum(path.stat().st_size for path in FIXTURES.rglob("*")) < 1e6
