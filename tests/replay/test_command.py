"""`navd replay` from its command line to its files, on real drives."""

import csv
import gzip
import importlib.util
import re
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from navd._cli import navd
from navd._engine.engine import Engine
from navd._formats.capture import encode_chunk, encode_header
from navd._formats.config_file import load_config
from navd._formats.fix_text import csv_header, csv_lines
from navd._model.memory import Memory
from navd._model.sources import Port
from navd._replay.sources import read_records
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import Epoch, ImuSamples, TunnelledBytes
from tests.support import ROOT

START_GPS_S = 2130 * 604800 + 364532


@pytest.fixture(autouse=True)
def _in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="module")
def tokyo(shared):
    return shared / "drives" / "tokyo"


@pytest.fixture(scope="module")
def short(tokyo, tmp_path_factory):
    """The drive's first 150 s or so, which end in motion."""
    folder = tmp_path_factory.mktemp("short")
    for name, percent in (("trimble.bin", 21), ("sbg.bin", 18), ("imu.csv", 18)):
        data = (tokyo / name).read_bytes()
        data = data[: len(data) * percent // 100]
        (folder / name).write_bytes(data[: data.rindex(b"\n") + 1] if name == "imu.csv" else data)
    return folder


def replay(*arguments, out="out.csv", status=0):
    result = CliRunner().invoke(navd, ["replay", *map(str, arguments), "--out", str(out)])
    assert result.exit_code == status, result.output
    return result


def rows(path="out.csv"):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def statuses():
    return {row["status"] for row in rows()}


def score(shared, solution, truth):
    spec = importlib.util.spec_from_file_location("score", shared / "score.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.score(solution, truth)


def test_text_scores_as_its_serial_form_does(shared, tokyo):
    common = "--config", tokyo / "navd.toml", "--rate", 10
    replay(*common, "--gnss", tokyo / "trimble.bin", "--imu", tokyo / "sbg.bin", out="serial.csv")
    replay(*common, "--gnss", tokyo / "obs.rnx", "--gnss", tokyo / "nav.rnx", "--imu", tokyo / "imu.csv")
    serial, text = (score(shared, name, tokyo / "truth.csv") for name in ("serial.csv", "out.csv"))
    assert text["available"] >= 0.99
    assert abs(text["h_rms"] - serial["h_rms"]) < 0.1
    assert abs(text["rms_3d"] - serial["rms_3d"]) < 0.1


@pytest.mark.parametrize("name", ["f9p.obs", "m8t.obs"])
def test_untouched_observation_files_run(shared, name):
    drive = shared / "drives" / "hongkong"
    inputs = "--gnss", drive / name, "--gnss", drive / "nav.rnx", "--imu", drive / "sbg.bin"
    replay("--config", drive / "navd.toml", *inputs, "--rate", 10)
    scores = score(shared, "out.csv", drive / "truth.csv")
    assert scores["available"] >= 0.99
    assert scores["h_rms"] < 20


@pytest.mark.parametrize(("imu", "cut_at"), [("sbg.bin", b"\xff\x5a"), ("imu.csv", b"2130,")])
def test_a_fix_does_not_depend_on_later_input(tokyo, short, tmp_path, imu, cut_at):
    replay("--config", tokyo / "navd.toml", "--gnss", short / "trimble.bin", "--imu", short / imu)
    data = (short / imu).read_bytes()
    (tmp_path / "imu").write_bytes(data[: data.index(cut_at, len(data) * 9 // 10)])
    encoder, kept = TrimbleEncoder(), []
    for record in read_records(short / "trimble.bin"):
        if isinstance(record, Epoch) and record.gps_s > START_GPS_S + 130:
            record.observations["range_m"] += np.arange(len(record.observations))
        kept.append(encoder.encode(record))
    (tmp_path / "gnss").write_bytes(b"".join(kept))
    replay("--config", tokyo / "navd.toml", "--gnss", "gnss", "--imu", "imu", out="changed.csv")
    whole, changed = (
        [row for row in rows(name) if float(row["gps_tow_s"]) <= 364662]
        for name in ("out.csv", "changed.csv")
    )
    assert whole == changed
    assert whole[-1]["status"] == "fused"


def test_one_cable_gives_the_fixes_of_two(tokyo, short, tmp_path):
    data, encoder = (short / "trimble.bin").read_bytes(), SbgEncoder()
    tunnelled = b"".join(
        encoder.encode(TunnelledBytes(data[at : at + 500])) for at in range(0, len(data), 500)
    )
    imu = (short / "sbg.bin").read_bytes()
    (tmp_path / "both").write_bytes(imu[: imu.rindex(b"\xff\x5a")] + tunnelled)
    replay("--config", tokyo / "navd.toml", "--gnss", short / "trimble.bin", "--imu", short / "sbg.bin")
    for option in ("--imu", "--gnss"):
        replay("--config", tokyo / "navd.toml", option, "both", out="one.csv")
        assert rows("one.csv") == rows()


def test_gnss_alone_in_a_format_that_is_not_the_configured_one(shared, tokyo):
    replay(
        "--config",
        tokyo / "navd.toml",
        "--gnss",
        shared / "captures/trimble/real-rtcm3/rover_msm7_eph_5hz.rtcm3",
    )
    assert statuses() == {"gnss_only"}


def test_the_summary_the_overrides_and_several_outputs(short, tmp_path):
    inputs = "--gnss", short / "trimble.bin", "--imu", short / "imu.csv"
    result = replay(*inputs, "--filter", "kf", "--rate", 2, "--out", "out.pos", out="-")
    lines = result.stdout.splitlines()
    assert np.median(np.diff([float(line.split(",")[1]) for line in lines[1:]])) == pytest.approx(0.5)
    assert f"{len(lines) - 1} fixes, 2020-11-05 05:15:3" in result.stderr
    assert "by the kf filter" in result.stderr
    assert len((tmp_path / "out.pos").read_text().splitlines()) == len(lines) + 2


def test_an_imu_of_another_day_is_reported(short, tmp_path):
    (tmp_path / "imu").write_bytes((short / "imu.csv").read_bytes().replace(b"2130,", b"2129,"))
    result = replay("--gnss", short / "trimble.bin", "--imu", "imu")
    assert "imu was not used: its samples are of 2020-10-29" in result.stderr
    assert statuses() == {"gnss_only"}


def test_an_imu_in_the_wrong_unit_does_not_pass_in_silence(short):
    result = replay("--gnss", short / "trimble.bin", "--imu", short / "imu.csv", "--imu-accel-unit", "g")
    assert "units" in result.stderr


def test_an_imu_without_the_time_of_day_is_reported(short, tmp_path):
    samples = (record for record in read_records(short / "sbg.bin") if isinstance(record, ImuSamples))
    (tmp_path / "imu").write_bytes(b"".join(map(SbgEncoder().encode, samples)))
    assert "it never has the time of day" in replay("--gnss", short / "trimble.bin", "--imu", "imu").stderr
    assert statuses() == {"gnss_only"}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["captures/trimble/real-rtcm3/bd970_msm4.rtcm3"], "no ephemerides"),
        (["drives/hongkong/m8t.obs"], "no ephemerides"),
        (["drives/hongkong/m8t.obs", "drives/tokyo/nav.rnx"], "but the ephemerides of 2020-"),
        (["drives/tokyo/nav.rnx"], "No file holds a receiver's measurements"),
        (["captures/trimble/real-dcol/retsvdata_4packets_2017-06-14.dcol"], "holds no raw measurements"),
    ],
)
def test_no_position_is_a_failure_with_a_reason_that_spares_the_earlier_output(
    shared, tmp_path, names, message
):
    (tmp_path / "out.csv").write_text("earlier")
    result = replay(*(word for name in names for word in ("--gnss", shared / name)), status=1)
    assert message in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "earlier")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give either a capture"),
        ("--gnss sbg.bin --imu trimble.bin", "Give it with --gnss, not --imu"),
        ("--gnss imu.csv", "Give it with --imu, not --gnss"),
        ("trimble.bin", "not a capture. Give it with --gnss"),
        ("--gnss trimble.bin --out trimble.bin", "also an input"),
        ("--gnss trimble.bin --rate nan", "--rate"),
        ("--gnss trimble.bin --config sbg.bin", "is not a configuration"),
        ("--gnss trimble.bin --imu-columns tow,ax,ay", "it lacks az, gx"),
    ],
)
def test_bad_usage(short, arguments, message):
    words = (short / word if "." in word else word for word in arguments.split())
    assert message in replay(*words, status=2).stderr


@pytest.fixture(scope="module")
def recorded(tokyo, short):
    """A run's configuration, its chunks (epochs 0.3 s late), and the fixes that it published, as CSV."""
    config = load_config(tokyo / "navd.toml")
    config = replace(config, output=replace(config.output, rate_hz=10))
    chunks, encoder, decoder, arrival_s = [], TrimbleEncoder(), SbgDecoder(), 0.0
    for record in read_records(short / "trimble.bin"):
        arrival_s = record.gps_s - START_GPS_S + 0.3 if isinstance(record, Epoch) else arrival_s
        chunks.append((Port.GNSS, arrival_s, encoder.encode(record)))
    data, first_s, arrival_s = (short / "sbg.bin").read_bytes(), None, 0.0
    for at in range(0, len(data), 200):
        for record in decoder.feed(data[at : at + 200]):
            if isinstance(record, ImuSamples):
                first_s = record.rows["time_s"][0] if first_s is None else first_s
                arrival_s = float(record.rows["time_s"][-1] - first_s)
        chunks.append((Port.IMU, arrival_s, data[at : at + 200]))
    chunks.sort(key=lambda chunk: chunk[1])
    engine = Engine(config, Memory())
    fixes = b"".join(csv_lines(engine.feed(port, data, arrival_s)) for port, arrival_s, data in chunks)
    return config, chunks, csv_header() + fixes


def write_capture(path, config, chunks, run="one", part=0):
    path.write_bytes(
        encode_header(config, Memory(), run, part) + b"".join(encode_chunk(*each) for each in chunks)
    )


def test_a_runs_files_give_the_fixes_that_it_published(recorded, tmp_path):
    config, chunks, published = recorded
    (tmp_path / "run").mkdir()
    write_capture(tmp_path / "run" / "b.navcap", config, chunks[:1000])
    write_capture(tmp_path / "run" / "a.navcap", config, chunks[1000:], part=1)
    (tmp_path / "run" / "c.navcap").touch()  # as a power cut leaves it
    assert "c.navcap ends inside its header" in replay("run").stderr
    assert (tmp_path / "out.csv").read_bytes() == published
    assert "fused" in statuses()
    assert replay("run/a.navcap", "run/b.navcap", out="-").stdout_bytes == published


def test_captures_that_do_not_belong_together(recorded, tmp_path):
    config, chunks, _ = recorded
    write_capture(tmp_path / "a.navcap", config, chunks[:300])
    write_capture(tmp_path / "b.navcap", config, chunks[600:900], part=2)
    assert "Files are missing between" in replay(".").stderr
    write_capture(tmp_path / "c.navcap", config, [], run="two")
    assert "a.navcap to b.navcap\n  c.navcap" in replay(".", status=2).stderr
    assert "waiting for" in replay("c.navcap", status=1).stderr
    assert "Give it on its own" in replay("--gnss", "a.navcap", status=2).stderr


def test_outputs_are_what_their_names_say_and_never_replace_a_capture():
    drive = ["replay", "--gnss", str(ROOT / "hil_fixtures/drive/trimble.bin")]
    done = CliRunner().invoke(navd, [*drive, "--out", "a.csv.gz", "--out", "a.geojson"])
    assert gzip.decompress(Path("a.csv.gz").read_bytes()) == Path("a.geojson").read_bytes()
    assert re.findall(r"warning: (\S+) holds CSV.*\[code=output_misnamed\]", done.output) == ["a.geojson"]

    capture = shutil.copy(ROOT / "tests/samples/version-1.navcap", "drive.navcap")
    assert CliRunner().invoke(navd, [*drive, "--out", capture]).exit_code == 2
    assert Path(capture).read_bytes() == (ROOT / "tests/samples/version-1.navcap").read_bytes()
