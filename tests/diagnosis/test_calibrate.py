import re
import tomllib

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from navd._bench.simulator import (
    RTK_FIXES,
    BaseModel,
    HeadingModel,
    OdometryModel,
    Scenario,
    SpeedModel,
    Street,
    config_for,
    write_drive,
)
from navd._cli import navd
from navd._engine.engine import Engine
from navd._formats.config_file import config_from
from navd._fusion.navigator.modes import Cause
from navd._fusion.smoothing.estimates import Estimates
from navd._replay.progress import Progress
from navd._replay.run import replay_files

ARM_M = (0.6, -0.4, -1.1)
TOWN = Scenario(duration_s=120, street=Street(skyline_deg=0)).vary(
    route={"parked_s": 3},
    imu={"rate_hz": 50, "lever_arm_m": ARM_M, "mounting_pitch_deg": 0.0, "mounting_yaw_deg": 0.0},
)
AIDS = SpeedModel(delay_s=0.3), HeadingModel(offset_deg=91.5), OdometryModel()
SURVEY = TOWN.vary(
    base=BaseModel(), aids=AIDS, imu={"mounting_deg": (0.0, 4.0, -6.0)}, receiver={"frequencies": 2}
)
# The lever arm and the mounting are left at zero, and each of these is wrong.
GUESSES = """
[imu]
time_offset_s = 0.02
[aiding.speed]
scale = 1.05
delay_s = 0.5
[aiding.odometry]
yaw_offset_deg = 2.0
"""


def calibrate(*arguments):
    done = CliRunner().invoke(navd, ["calibrate", *map(str, arguments)], env={"NAVD_DEBUG": "1"})
    assert done.exit_code == 0, done.output
    config_from(tomllib.loads(done.stdout))
    return done.stdout


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Calibrates the drive from a configuration's text."""
    write_drive(SURVEY, folder := tmp_path_factory.mktemp("survey"))
    inputs = "--gnss", folder / "trimble.bin", "--imu", folder / "sbg.bin", "--base", folder / "base.rtcm3"
    aids = [f"--aid={aid.name}={folder / aid.name}.jsonl" for aid in AIDS]

    def run(text):
        (folder / "rig.toml").write_text(text, encoding="utf-8")
        return calibrate("--config", folder / "rig.toml", *inputs, *aids)

    return run


@pytest.fixture(scope="module")
def printed(survey):
    return survey(GUESSES)


def test_with_a_base_it_finds_the_lever_arm_the_mounting_and_the_time_offset(printed):
    found = tomllib.loads(printed)
    forward_m, right_m, _ = found["vehicle"]["antenna_lever_arm_m"]
    assert abs(complex(forward_m - ARM_M[0], right_m - ARM_M[1])) < 0.05
    assert found["imu"]["mounting_deg"] == pytest.approx([0.0, 4.0, -6.0], abs=0.2)
    assert found["imu"]["time_offset_s"] == pytest.approx(0.0, abs=0.003)
    assert re.search(r"mounting_deg = .*# σ: pitch 0\.\d+, yaw 0\.\d+\n.*Not shown.*roll", printed)


def test_each_source_gets_the_keys_of_its_kind(printed):
    def near(value, tolerance):
        return pytest.approx(value, abs=tolerance)

    assert tomllib.loads(printed)["aiding"] == {
        "speed": {"scale": near(1.015, 0.003), "delay_s": near(0.3, 0.03)},
        "heading": {"delay_s": near(0.0, 0.03), "yaw_offset_deg": near(91.5, 0.3)},
        "odometry": {
            "scale": near(1.01, 0.004),
            "delay_s": near(0.0, 0.03),
            "yaw_offset_deg": near(0.0, 0.3),
        },
    }


def test_pasting_the_output_and_calibrating_again_changes_nothing(survey, printed):
    assert tomllib.loads(survey(printed)) == tomllib.loads(printed)


def test_without_rtk_the_lever_arm_is_not_shown_and_a_sideways_imu_keeps_its_pitch(tmp_path):
    write_drive(TOWN.vary(duration_s=70, imu={"mounting_deg": (3.0, 0.0, 92.0)}), tmp_path, capture=True)
    (tmp_path / "rig.toml").write_text(
        f"[imu]\nmounting_deg = [0, 0, 90]\n[vehicle]\nantenna_lever_arm_m = {list(ARM_M)}"
    )
    printed = calibrate(tmp_path / "drive.navcap", "--config", tmp_path / "rig.toml")
    assert f"# antenna_lever_arm_m = {list(ARM_M)}\n#   Not shown. It needs RTK" in printed
    assert tomllib.loads(printed)["imu"]["mounting_deg"] == pytest.approx([3.0, 0.0, 92.0], abs=0.3)
    assert "left as configured: pitch" in printed


def test_a_parked_vehicle_shows_nothing(tmp_path):
    write_drive(TOWN.vary(duration_s=10, route={"parked_s": 60}), tmp_path, capture=True)
    printed = calibrate(tmp_path / "drive.navcap")
    assert tomllib.loads(printed) == {"vehicle": {}, "imu": {}}
    assert printed.count("enough driving") == 3


def test_a_late_reset_does_not_cost_what_the_drive_had_shown(tmp_path):
    scenario = TOWN.vary(duration_s=90, fixes=RTK_FIXES, imu={"mounting_deg": (0.0, 4.0, -6.0)})
    write_drive(scenario, tmp_path)
    config = config_for(scenario)
    engine = Engine(replace(config, imu=replace(config.imu, mounting_deg=(0.0, 0.0, 0.0))))
    engine.navigator.observers.append(estimates := Estimates(engine.navigator))
    for _ in replay_files(engine, [tmp_path / "fixes.nmea"], tmp_path / "sbg.bin", None, Progress()):
        pass
    engine.navigator.reset(Cause.VELOCITY_CONTRADICTED)
    _, pitch, yaw = estimates.found()["imu", "mounting_deg"]
    assert (pitch.value, yaw.value) == pytest.approx((4.0, -6.0), abs=0.3)


def calibrate_real(folder, fixes, *more):
    inputs = "--config", folder / "navd.toml", "--gnss", folder / fixes, "--imu", folder / "imu.csv.gz"
    return tomllib.loads(calibrate(*inputs, *more))


def test_it_finds_the_mounting_that_boulders_owner_gives(shared):
    found = calibrate_real(shared / "drives/boulder", "fixes.pos")
    assert found["imu"]["mounting_deg"] == pytest.approx([0.0, -7.0, 5.0], abs=0.5)


def test_it_finds_that_etchujimas_wheel_is_late(shared):
    folder = shared / "drives/etchujima"
    found = calibrate_real(folder, "fixes.csv", f"--aid=wheel={folder / 'wheel.csv'}")
    assert found["aiding"]["wheel"]["delay_s"] == pytest.approx(0.6, abs=0.05)
