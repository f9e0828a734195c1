"""The example package, in every part of navd that takes an IMU."""

import json
import random
import shutil
import site
import subprocess
import venv

import numpy as np
import pytest

from navd._bench.player.sources import open_files
from navd._diagnosis.doctor.checks import diagnose
from navd._diagnosis.doctor.recording import examine_capture, examine_files
from navd._diagnosis.inspect.files import inspect
from navd._engine.engine import Engine
from navd._formats.capture import CaptureReader
from navd._formats.config_file import config_from
from navd._model.config import Config
from navd._model.fixes import join
from navd._model.sources import Port
from navd._replay.captures import replay_run
from navd._replay.progress import Progress
from navd._replay.run import replay_files
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._errors import UsageError
from tests.plug_ins.support import DRIVE, frame, rows_of, stream, xsens_chunks
from tests.service.rig import Rig
from tests.support import ENVIRONMENT, ROOT

REAL = "captures/xsens/xsens_mti620_400hz.mtb"
BY_COUNTER = b"".join(frame((65500 + n) % 65536, clock=(0x1020, "H")) for n in range(100))


def decode(role, data, sizes=(1 << 20,), **keys):
    decoder, records, at, rng = role.open(keys), [], 0, random.Random(0)
    while at < len(data):
        records += decoder.feed(data[at : (at := at + rng.choice(sizes))])
    return rows_of(records + decoder.flush()), decoder


def test_installed_in_a_fresh_environment_it_reads_the_real_file(shared, tmp_path):
    venv.create(tmp_path / "env", symlinks=True)
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    source = shutil.copytree(ROOT / "examples" / "navd-xsens", tmp_path / "source")

    def run(*arguments):
        command = [tmp_path / "env" / "bin" / "python", "-m", *arguments]
        return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=240)

    installed = run("pip", "install", "--no-deps", "--no-build-isolation", "--no-index", source)
    assert installed.returncode == 0, installed.stderr
    done = run("navd", "inspect", "--json", shared / REAL)
    assert (done.returncode, done.stderr) == (0, "")
    assert [json.loads(done.stdout)[key] for key in ("format", "samples")] == ["xsens", 6374]


def test_it_imports_nothing_of_navd_but_the_public_module():
    for path in (ROOT / "examples").rglob("*.py"):
        imports = [
            line.split()[1] for line in path.read_text().splitlines() if line.startswith(("from ", "import "))
        ]
        assert [name for name in imports if "navd" in name] == ["navd.driver"]


def test_the_real_samples_have_their_expected_values(shared, xsens):
    rows, decoder = decode(xsens, (shared / REAL).read_bytes(), [1, 7, 500])
    assert (len(rows), decoder.counts.damaged, decoder.counts.skipped_bytes) == (6374, 0, 0)
    assert rows["time_s"][0] == pytest.approx(4251.3449, abs=1e-9)
    np.testing.assert_allclose(np.diff(rows["time_s"]), 0.0025, atol=1e-9)
    np.testing.assert_allclose(rows["force_mps2"][0], (0.427646, 0.056592, -9.812255), atol=1e-6)
    np.testing.assert_allclose(rows["rate_radps"][0], (0.001309, 0.004632, 0.000324), atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_cut_and_corrupted_stream_loses_little_and_gives_the_same_in_any_pieces(xsens, seed):
    rng = random.Random(seed)
    frames = [frame(1000 + 100 * n, padding=bytes(rng.choice([0, 3, 250]))) for n in range(200)]
    data = bytearray(b"".join(frames))[rng.randrange(40) : -rng.randrange(1, 40)]
    for _ in range(10):
        at = rng.randrange(len(data))
        data[at : at + rng.randrange(20)] = rng.choice(
            [rng.randbytes(rng.randrange(20)), b"\xfa\xff\x36\xff\x07"]
        )
    (whole, first), (pieces, second) = decode(xsens, bytes(data)), decode(xsens, bytes(data), [1, 2, 5, 90])
    assert (whole.tobytes(), first.counts) == (pieces.tobytes(), second.counts)
    assert (first.failure, first.counts.damaged > 0) == (None, True)
    assert 170 <= len(whole) < 200
    np.testing.assert_allclose(
        whole["force_mps2"], np.broadcast_to((0.1, 0.2, -9.8), (len(whole), 3)), atol=1e-6
    )


def test_a_blank_sample_is_withheld_and_an_impossible_one_is_damaged(xsens):
    data = frame(900, force=(0, 3e-5, 0)) + stream(3) + frame(1300, rate=(np.nan, 0, 0))
    rows, decoder = decode(xsens, data)
    assert (len(rows), decoder.counts.withheld, decoder.counts.damaged, decoder.failure) == (3, 1, 1, None)


def test_its_option_reaches_it_from_a_file_and_its_problem_reaches_the_user(xsens, tmp_path):
    (path := tmp_path / "imu.mtb").write_bytes(BY_COUNTER)
    gnss = [ROOT / "hil_fixtures" / "drive" / "trimble.bin"]
    assert "imu.sample_rate_hz" in inspect(path).notes[0].message
    [fault] = [
        each for each in diagnose(examine_files(Config(), [], path, ImuFormat())) if each.verdict == "fault"
    ]
    assert "imu.sample_rate_hz" in fault.message
    engine = Engine(config_from({"imu": {"driver": "xsens"}}))
    engine.feed(Port.IMU, BY_COUNTER, 0.0)
    assert "imu.sample_rate_hz" in engine.take_notices()[0].message

    config = config_from({"imu": {"driver": "xsens", "sample_rate_hz": 100}})
    assert examine_files(config, [], path, ImuFormat()).imu.samples == 100
    list(replay_files(Engine(config), gnss, path, None, progress := Progress()))
    assert progress.untimed_samples == 100
    with pytest.raises(UsageError, match="Give it with --imu"):
        next(replay_files(Engine(config), [path], None))


def test_it_is_fused_live_and_its_capture_replays(xsens, folder):
    with Rig(folder, DRIVE, imu={"driver": "xsens"}, record={"directory": str(folder / "captures")}) as rig:
        rig.play(xsens_chunks(DRIVE))
    status = rig.statuses()[-1]
    assert (status["status"], status["imu"]["state"], status["time_source"]) == ("fused", "ok", "arrival")
    assert rig.errors(22)["horizontal_m"].max() < 3

    (path,) = (folder / "captures").iterdir()
    reader = CaptureReader(path)
    again = join(list(replay_run(Engine(reader.config, reader.memory), [reader])))
    assert again["lat_deg"][-1] == pytest.approx(rig.fixes()[-1]["lat_deg"], abs=1e-9)
    assert inspect(path).samples == 1500
    assert [each.code for each in diagnose(examine_capture(None, [path])) if each.verdict == "fault"] == []


def test_the_player_sends_its_bytes_at_their_own_pace(xsens, tmp_path):
    (path := tmp_path / "imu.mtb").write_bytes(stream(200))
    recording = open_files([], path)
    played = list(recording.chunks)
    assert (recording.config.imu.driver, b"".join(chunk.data for chunk in played)) == ("xsens", stream(200))
    np.testing.assert_allclose(np.diff([chunk.arrival_s for chunk in played]), 0.01, atol=1e-6)
