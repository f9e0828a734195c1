"""`navd.replay` against the command whose work it shares."""

import gzip
import inspect
import io
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas
import pytest
from click.testing import CliRunner

import navd
from navd import driver
from navd._bench.simulator import SCENARIOS, BaseModel, write_drive
from navd._cli import navd as command
from tests.support import ENVIRONMENT, ROOT

DRIVE = ROOT / "hil_fixtures" / "drive"
FILES = {"config": DRIVE / "navd.toml", "gnss": DRIVE / "trimble.bin", "imu": DRIVE / "sbg.bin"}


def run_command(*arguments, **options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return CliRunner().invoke(command, ["replay", "--out=-", *map(str, arguments), *flags])


def assert_same(fixes, result):
    assert result.exit_code == 0, result.output
    expected = pandas.read_csv(io.StringIO(result.stdout))
    pandas.testing.assert_frame_equal(
        pandas.DataFrame(fixes), expected, check_exact=False, rtol=1e-14, atol=0
    )


def test_it_gives_the_commands_rows_on_tokyo(shared):
    tokyo = shared / "drives" / "tokyo"
    files = {"config": tokyo / "navd.toml", "gnss": tokyo / "trimble.bin", "imu": tokyo / "sbg.bin"}
    assert_same(navd.replay(**files, rate_hz=1, on_warning=print), run_command(**files, rate=1))


def test_names_may_be_text_and_the_configuration_a_dict(tmp_path):
    (tmp_path / "navd.toml").write_text('vehicle.antenna_lever_arm_m = [0.3, 0, -1]\noutput.detail = "full"')
    config = {"vehicle": {"antenna_lever_arm_m": np.array([0.3, 0, -1])}, "output": {"detail": "full"}}
    fixes = navd.replay(
        gnss=[str(FILES["gnss"])], imu=str(FILES["imu"]), config=config, mode="akf", rate_hz=np.int64(5)
    )
    assert_same(fixes, run_command(**FILES | {"config": tmp_path / "navd.toml"}, filter="akf", rate=5))
    assert np.isfinite(fixes["unix_s"]).all()


@pytest.mark.filterwarnings("ignore::navd.ReplayWarning")
def test_a_capture_and_a_base(tmp_path):
    write_drive(SCENARIOS["moving"].vary(duration_s=6, base=BaseModel()), tmp_path, capture=True)
    assert_same(navd.replay(tmp_path / "drive.navcap"), run_command(tmp_path / "drive.navcap"))
    files = {name: tmp_path / path.name for name, path in FILES.items()} | {"base": tmp_path / "base.rtcm3"}
    fixes = navd.replay(**files)
    assert_same(fixes, run_command(**files))
    assert fixes["solution"][-1] != "single"


@pytest.mark.filterwarnings("error")
def test_saved_state_is_written_and_read(tmp_path):
    first = navd.replay(**FILES, rate_hz=1, state=tmp_path / "ours")
    shutil.copytree(tmp_path / "ours", tmp_path / "theirs")
    second = navd.replay(**FILES, rate_hz=1, state=tmp_path / "ours")
    assert_same(second, run_command(**FILES, rate=1, state=tmp_path / "theirs"))
    assert second.tobytes() != first.tobytes()


def test_a_replay_that_breaks_off_saves_no_state(tmp_path):
    packed = gzip.compress(FILES["imu"].read_bytes() * 4, 1)
    (tmp_path / "imu.gz").write_bytes(packed[:-8] + bytes(8))  # its checksum comes last
    with pytest.raises(navd.Error, match="damaged"):
        navd.replay(**FILES | {"imu": tmp_path / "imu.gz"}, rate_hz=1, state=tmp_path, on_warning=print)
    assert not (tmp_path / "state.json").exists()


@pytest.mark.parametrize(("share", "warnings"), [(0.4, 1), (0.9, 0)])
def test_an_imu_that_ends_long_before_the_receiver_is_reported(tmp_path, share, warnings):
    data, notices = FILES["imu"].read_bytes(), []
    (tmp_path / "sbg.bin").write_bytes(data[: int(share * len(data))])
    navd.replay(**FILES | {"imu": tmp_path / "sbg.bin"}, rate_hz=1, on_warning=notices.append)
    assert sum(each.code == "imu_unused" and "samples end 3" in each.message for each in notices) == warnings


def test_imu_text_is_described_as_on_the_command_line(tmp_path):
    rows = [f"0,0,0,0,0,-1,{194400000 + 20 * n}\n" for n in range(500)]
    (imu := tmp_path / "imu.txt").write_text("".join(rows))
    columns, described = (
        ["gx", "gy", "gz", "ax", "ay", "az", "tow"],
        {"imu_accel_unit": "g", "imu_week": 2400},
    )
    fixes = navd.replay(
        gnss=FILES["gnss"], imu=imu, imu_columns=columns, imu_time_unit="MS", on_warning=print, **described
    )
    assert fixes["status"][100] == "aligning"
    assert_same(
        fixes,
        run_command(
            gnss=FILES["gnss"], imu=imu, imu_columns=",".join(columns), imu_time_unit="ms", **described
        ),
    )


def test_warnings_come_with_their_codes(tmp_path):
    data = bytearray(FILES["gnss"].read_bytes())
    data[9000:9010] = bytes(10)
    (gnss := tmp_path / "damaged.bin").write_bytes(data)
    with pytest.warns(navd.ReplayWarning) as issued:
        navd.replay(gnss=gnss)
    assert [(each.message.code, each.filename) for each in issued] == [("input_damaged", __file__)]
    assert f"warning: {issued[0].message}\n" in run_command(gnss=gnss).stderr
    notices = []
    navd.replay(gnss=gnss, on_warning=notices.append)
    assert notices == [navd.Notice("input_damaged", issued[0].message.message)]


@pytest.mark.parametrize(
    "given", [{"imu": FILES["imu"]}, {"gnss": FILES["config"]}, FILES | {"config": __file__}]
)
def test_a_failure_has_the_commands_message(given):
    with pytest.raises(navd.Error) as raised:
        navd.replay(**given)
    assert run_command(**given).stderr == f"navd: {raised.value}\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"gnss": None, "imu": None}, "either a capture"),
        ({"capture": DRIVE}, "either a capture"),
        ({"gnss": "absent.obs"}, "absent.obs: No such file"),
        ({"gnss": DRIVE}, "directory"),
        ({"gnss": b"\x02\0"}, "gnss takes the name of a file"),
        ({"gnss": io.BytesIO(b"a\nb")}, "gnss takes the name of a file"),
        ({"imu": np.zeros((5, 7))}, "imu takes the name of a file"),
        ({"imu": pandas.DataFrame({"tow": [1.0]})}, "not a table"),
        ({"config": {"imu.axes": "frd"}}, "put axes inside imu"),
        ({"config": 3}, "config takes"),
        ({"config": {"imu": {"axis": "frd"}}}, "Did you mean axes"),
        ({"rate_hz": 0}, "rate_hz must be"),
        ({"rate_hz": np.nan}, "rate_hz must be"),
        ({"mode": "ekf"}, "robust"),
        ({"imu_gyro_unit": "rpm"}, "degps"),
        ({"imu_columns": "tow,ax"}, "lacks ay"),
        ({"imu_week": 82}, "full GPS week"),
        ({"state": FILES["config"]}, "directory"),
        ({"on_warning": []}, "takes a function"),
    ],
)
def test_a_wrong_argument_is_named(given, words):
    with pytest.raises(navd.Error, match=words):
        navd.replay(**FILES | given)


def test_every_public_name_is_listed_and_can_be_imported():
    script = "import navd; assert set(navd.__all__) <= set(dir(navd)) and not hasattr(navd, 'x')"
    subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, check=True)
    page = (ROOT / "docs" / "python.md").read_text().split("## The public surface")[1]
    assert [name for name in navd.__all__ if not getattr(navd, name) or f"`{name}`" not in page] == []
    page = (ROOT / "docs" / "drivers.md").read_text()
    assert [name for name in driver.__all__ if not getattr(driver, name) or f"`{name}`" not in page] == []


def test_both_functions_show_their_arguments_and_name_themselves():
    assert inspect.signature(navd.process).parameters == inspect.signature(navd.replay).parameters
    assert next(iter(inspect.signature(navd.replay).parameters)) == "capture"
    assert pickle.loads(pickle.dumps(navd.replay)) is navd.replay  # as a pool of processes does
    with pytest.raises(TypeError, match=r"^process\(\).*'smoth'"):
        navd.process(**FILES, smoth=True)
