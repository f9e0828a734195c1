"""Each fault, planted in three minutes of the Tokyo drive, is named; and nothing else is."""

import dataclasses
import json
import math
import re
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

from navd._cli import navd
from navd._formats.capture import encode_chunk, encode_header
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.sources import Port
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.decoder import TrimbleDecoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import Epoch, ImuHealth, ImuSamples, ImuTime, Pulse, TunnelledBytes
from tests.diagnosis.uart import misheard

START_GPS_S, START_DEVICE_S = 1288588532, 120
PARKED_S, DRIVING_S = (0, 40), (100, 280)


@dataclasses.dataclass
class Drive:
    gnss: list
    imu: list

    def cut(self, start_s, end_s):
        def within(record):
            match record:
                case Epoch(gps_s):
                    return start_s <= gps_s - START_GPS_S < end_s and round(gps_s % 1, 1) == 0
                case ImuSamples(rows):
                    return start_s <= rows["time_s"][0] - START_DEVICE_S < end_s
                case ImuTime(device_s) | Pulse(device_s):
                    return start_s <= device_s - START_DEVICE_S < end_s
            return True

        return Drive(list(filter(within, self.gnss)), list(filter(within, self.imu)))

    def with_imu(self, kind, change):
        """Records of that kind are changed, or dropped where `change` gives None."""
        changed = (change(record) if isinstance(record, kind) else record for record in self.imu)
        return Drive(self.gnss, [record for record in changed if record is not None])

    def scaled(self, force=1.0, rate=1.0, turn=(0, 1, 2)):
        def change(run):
            rows = run.rows.copy()
            rows["force_mps2"] = rows["force_mps2"][:, turn] * force
            rows["rate_radps"] = rows["rate_radps"][:, turn] * rate
            return ImuSamples(rows)

        return self.with_imu(ImuSamples, change)

    def shifted(self, offset_s):
        return self.with_imu(ImuTime, lambda time: dataclasses.replace(time, gps_s=time.gps_s + offset_s))

    def timeless(self):
        return self.with_imu(ImuTime, lambda time: ImuTime(time.device_s, None, False))

    def gnss_bytes(self):
        return b"".join(map(TrimbleEncoder().encode, self.gnss))

    def imu_bytes(self):
        return b"".join(map(SbgEncoder(imu_data=True).encode, self.imu))

    def chunks(self):
        """(arrival, port, bytes), as a host would have read them."""
        chunks, gnss, imu, now_s = [], TrimbleEncoder(), SbgEncoder(), 0.0
        for record in self.gnss:
            now_s = record.gps_s - START_GPS_S + 0.06 if isinstance(record, Epoch) else now_s
            chunks.append((now_s, Port.GNSS, gnss.encode(record)))
        for record in self.imu:
            runs = np.array_split(record.rows, 5) if isinstance(record, ImuSamples) else []
            for part in [ImuSamples(rows) for rows in runs if len(rows)] or [record]:
                device_s = part.rows["time_s"][-1] if runs else part.device_s
                chunks.append((device_s - START_DEVICE_S, Port.IMU, imu.encode(part)))
        return sorted(chunks, key=lambda chunk: chunk[0])


@pytest.fixture(scope="module")
def tokyo(shared):
    folder = shared / "drives/tokyo"
    gnss = TrimbleDecoder().feed((folder / "trimble.bin").read_bytes())
    return Drive(gnss, SbgDecoder().feed((folder / "sbg.bin").read_bytes()))


@pytest.fixture(scope="module")
def driving(tokyo):
    return tokyo.cut(*DRIVING_S)


@pytest.fixture(scope="module")
def parked(tokyo):
    return tokyo.cut(*PARKED_S)


def doctor(*arguments):
    """The messages of the faults and warnings, by code; and every verdict."""
    result = CliRunner().invoke(navd, ["doctor", "--json", *map(str, arguments)], env={"NAVD_DEBUG": "1"})
    assert result.stdout, (result.stderr, result.exception)
    answer = json.loads(result.stdout)
    assert result.exit_code == (answer["faults"] > 0)
    found = answer["findings"]
    troubles = {each["code"]: each["message"] for each in found if each["verdict"] in ("fault", "warning")}
    return troubles, {each["code"]: each["verdict"] for each in found}


@pytest.fixture
def on_files(tmp_path):
    def run(gnss, imu=None, config="", *options):
        if imu is None:
            gnss, imu = gnss.gnss_bytes(), gnss.imu_bytes()
        for name, content in (("gnss", gnss), ("imu", imu), ("config", config.encode())):
            (tmp_path / name).write_bytes(content)
        return doctor(*(f"--{name}={tmp_path / name}" for name in ("gnss", "imu", "config")), *options)[0]

    return run


@pytest.fixture
def on_capture(tmp_path):
    def run(chunks, config=None):
        body = b"".join(encode_chunk(port, arrival_s, data) for arrival_s, port, data in chunks)
        (tmp_path / "run.navcap").write_bytes(encode_header(Config(), Memory()) + body)
        (tmp_path / "config").write_text(config or "")
        return doctor(tmp_path / "run.navcap", *(["--config", tmp_path / "config"] if config else []))

    return run


def sole(troubles, code):
    assert list(troubles) == [code]
    return troubles[code]


@pytest.mark.parametrize(("gnss", "imu"), [(["trimble.bin"], "sbg.bin"), (["obs.rnx", "nav.rnx"], "imu.csv")])
def test_the_whole_clean_drive_passes_every_check(shared, gnss, imu):
    folder = shared / "drives/tokyo"
    files = [f"--gnss={folder / name}" for name in gnss]
    _, verdicts = doctor("--config", folder / "navd.toml", "--imu", folder / imu, *files)
    assert set(verdicts.values()) == {"ok"}
    assert {"axes", "gyro_unit", "accel_unit", "time_offset", "position"} <= set(verdicts)


@pytest.mark.parametrize("degrees", [(0, 0, 40), (0, 10, 0), (15, -20, -65), (0, 55, 0)])
def test_it_measures_a_slanted_mounting(driving, on_files, degrees):
    def slant(run):
        rows, vehicle_from_imu = run.rows.copy(), Rotation.from_euler("xyz", degrees, degrees=True)
        for name in ("force_mps2", "rate_radps"):
            rows[name] = vehicle_from_imu.inv().apply(rows[name])
        return ImuSamples(rows)

    slanted = driving.with_imu(ImuSamples, slant)
    [setting] = re.findall(r"`imu\.(mounting_deg = .*?)`", sole(on_files(slanted), "mounting"))
    assert tomllib.loads(setting)["mounting_deg"] == pytest.approx(degrees, abs=3)
    assert on_files(slanted, None, f"[imu]\n{setting}") == {}


def test_gravity_alone_shows_a_steep_mounting(parked, on_files):
    message = sole(on_files(parked, None, "[imu]\nmounting_deg = [0, 30, 20]"), "mounting")
    [setting] = re.findall(r"`imu\.(mounting_deg = .*?)`", message)
    assert tomllib.loads(setting)["mounting_deg"] == pytest.approx([0, 0, 20], abs=3)


def test_the_deepest_canyon_raises_no_false_alarm(shared):
    folder = shared / "drives/hongkong"
    assert doctor("--gnss", folder / "trimble-m8t.bin", "--imu", folder / "sbg.bin")[0] == {}


def test_times_that_the_filter_finds_out_are_not_also_said_to_match(shared):
    folder = shared / "drives/stuttgart"
    files = {"config": "navd.toml", "imu": "imu.csv", "gnss": "rover.obs"}
    options = [f"--{option}={folder / name}" for option, name in (*files.items(), ("gnss", "nav.rnx"))]
    result = CliRunner().invoke(navd, ["doctor", *options])
    lines = result.stdout.splitlines()
    (times,) = (line for line in lines if "The IMU's times" in line)
    assert times.startswith("warning")
    assert "s behind the receiver's. Set `imu.time_offset_s" in times
    warnings = sum(line.startswith("warning") for line in lines)
    assert (result.exit_code, lines[-1]) == (0, f"navd can run, but with {warnings} warnings to look into.")


def test_a_parked_capture_says_what_it_could_not_check(parked, on_capture):
    troubles, verdicts = on_capture(parked.chunks())
    assert troubles == {}
    assert [verdicts[code] for code in ("axes", "gyro_unit", "time_offset")] == [
        "unchecked",
        "unchecked",
        "ok",
    ]


def test_a_wrong_baud(parked, on_files):
    gnss, imu = parked.gnss_bytes(), parked.imu_bytes()
    assert "imu.baud" in sole(on_files(gnss, misheard(imu, 460800, 115200)), "wrong_baud")
    assert "gnss.baud" in sole(on_files(misheard(gnss, 38400, 115200), imu), "wrong_baud")


def test_swapped_ports(parked, on_files, on_capture):
    assert "Give it as `gnss`" in sole(on_files(parked.imu_bytes(), parked.gnss_bytes()), "ports_swapped")
    swapped = [(arrival_s, Port(1 - port), data) for arrival_s, port, data in parked.chunks()]
    assert "by-id" in sole(on_capture(swapped)[0], "ports_swapped")


def test_the_wrong_driver(parked, on_capture):
    troubles, _ = on_capture(parked.chunks(), '[gnss]\ndriver = "ublox"')
    assert 'gnss.driver = "trimble"' in sole(troubles, "wrong_driver")


def test_text_that_holds_no_rows_is_not_blamed_on_the_baud(parked, on_capture):
    chunks = [
        (arrival_s, port, b"0.01,0.02,9.81,0.0,0.0,0.0\r\n" * 5 if port is Port.IMU else data)
        for arrival_s, port, data in parked.chunks()
    ]
    troubles, _ = on_capture(chunks, '[imu]\ndriver = "text"')
    assert "a time and six numbers" in sole(troubles, "imu_unreadable")


def test_a_line_too_slow_for_its_messages(parked, on_files):
    assert "`imu.baud` to 115200" in sole(on_files(parked, None, "[imu]\nbaud = 38400"), "line_saturated")
    assert "`gnss.baud` to" in sole(on_files(parked, None, "[gnss]\nbaud = 2400"), "line_saturated")


def test_lost_samples_are_saturation_only_if_the_unit_says_so(parked, on_files):
    lossy = parked.with_imu(ImuSamples, lambda run: ImuSamples(np.delete(run.rows, slice(5, 15))))
    assert "20." in sole(on_files(lossy), "samples_lost")
    for drive in (lossy, flagged := Drive(parked.gnss, list(parked.imu))):
        drive.imu.insert(1, ImuHealth((), saturated=True))
    assert "921600" in sole(on_files(lossy), "line_saturated")
    assert on_files(flagged) == {}


def test_missing_messages(parked, on_files):
    no_epochs = Drive([record for record in parked.gnss if not isinstance(record, Epoch)], parked.imu)
    assert "RT27" in sole(on_files(no_epochs), "no_epochs")
    assert "IMU_SHORT" in sole(on_files(parked.with_imu(ImuSamples, lambda _: None)), "no_samples")
    assert "UTC_TIME" in sole(on_files(parked.with_imu(ImuTime, lambda _: None)), "no_imu_time")
    nmea = b"$GPGGA,051514.00,3539.9,N,13947.1,E,1,09,1.0,4.0,M,39.0,M,,*6A\r\n" * 50
    assert "fails its checksum" in sole(on_files(nmea, parked.imu_bytes()), "no_epochs")


def test_missing_wheel_speed(parked, on_files):
    def without_wheel(run):
        rows = run.rows.copy()
        rows["wheel_mps"] = math.nan
        return ImuSamples(rows)

    config = "[vehicle]\nodometer = true"
    assert on_files(parked, None, config) == {}
    assert "ODO_VEL" in sole(
        on_files(parked.with_imu(ImuSamples, without_wheel), None, config), "no_wheel_speed"
    )


def test_missing_ephemerides(parked, on_files):
    bare = Drive([record for record in parked.gnss if isinstance(record, Epoch)], parked.imu)
    assert "navigation file" in sole(on_files(bare), "no_ephemerides")


def test_a_bare_pulse_will_do_but_no_pulse_is_a_warning(driving, on_capture):
    assert on_capture(driving.timeless().chunks())[0] == {}
    troubles, _ = on_capture(driving.timeless().with_imu(Pulse, lambda _: None).chunks())
    assert "Sync In" in sole(troubles, "no_pulse")


def test_an_unhealthy_imu(parked, on_files):
    ill = Drive(
        parked.gnss, [*parked.imu[:30], ImuHealth(("gyro z failed its self-test",)), *parked.imu[30:]]
    )
    assert "gyro z" in sole(on_files(ill), "imu_unhealthy")


def test_gyro_in_degrees(driving, on_files):
    assert "degrees" in sole(on_files(driving.scaled(rate=math.degrees(1))), "gyro_unit")


def test_gyro_in_degrees_with_no_receiver(driving, tmp_path):
    (tmp_path / "imu").write_bytes(driving.scaled(rate=math.degrees(1)).imu_bytes())
    assert "degrees" in sole(doctor("--imu", tmp_path / "imu")[0], "gyro_unit")


def test_gyro_of_the_wrong_sign(driving, on_files):
    assert "opposite" in sole(on_files(driving.scaled(rate=-1)), "gyro_sign")


def test_acceleration_in_g(driving, on_files):
    assert "is in g" in sole(on_files(driving.scaled(force=1 / 9.80665)), "accel_unit")


@pytest.mark.parametrize(
    ("axes", "signs", "turn"),
    [
        ("flu", (1, -1, -1), (0, 1, 2)),
        ("bld", (-1, -1, 1), (0, 1, 2)),
        ("rfu", (1, 1, -1), (1, 0, 2)),
        ("dfr", (1, 1, 1), (2, 0, 1)),
    ],
)
def test_it_says_which_axes_fit(driving, on_files, axes, signs, turn):
    turned = driving.scaled(signs, signs, turn)
    assert f'imu.axes = "{axes}"' in sole(on_files(turned), "axes")


def test_upside_down_shows_even_when_parked(parked, on_files):
    upside_down = parked.scaled((1, -1, -1), (1, -1, -1))
    assert '"flu"' in sole(on_files(upside_down), "axes")
    assert on_files(upside_down, None, '[imu]\naxes = "flu"') == {}


def test_leap_seconds_are_named_and_the_advice_cures_them(driving, on_files):
    message = sole(on_files(driving.shifted(-18)), "time_offset")
    assert "leap seconds" in message
    assert "imu.time_offset_s = 18.0" in message
    assert on_files(driving.shifted(-18), None, "[imu]\ntime_offset_s = 18.0") == {}


def test_leap_seconds_show_when_parked_if_there_are_arrival_times(parked, on_capture):
    assert "leap seconds" in sole(on_capture(parked.shifted(-18).chunks())[0], "time_offset")


@pytest.mark.parametrize(("offset_s", "words"), [(1, "time_offset_s = -1.0"), (9 * 3600, "time zone")])
def test_other_time_offsets(driving, on_files, offset_s, words):
    assert words in sole(on_files(driving.shifted(offset_s)), "time_offset")


def with_epochs(drive, change):
    changed = (
        change(each.gps_s, each.observations.copy()) if isinstance(each, Epoch) else each
        for each in drive.gnss
    )
    return Drive(list(changed), drive.imu)


def test_misdated_epochs_with_reversed_doppler_are_blamed_on_the_receiver_alone(driving, on_capture):
    def spoil(gps_s, observations):
        observations["doppler_hz"] *= -1
        return Epoch(gps_s - 1, observations)

    troubles, verdicts = on_capture(with_epochs(driving, spoil).chunks())
    assert set(troubles) == {"gnss_time", "gnss_doppler_sign"}
    assert verdicts["time_offset"] == verdicts["axes"] == "ok"


def test_the_filters_verdict_on_the_odometer_is_the_doctors(shared, driving, on_files):
    def in_kmh(run):
        rows = run.rows.copy()
        rows["wheel_mps"] *= 3.6
        return ImuSamples(rows)

    config = (
        (shared / "drives/tokyo/navd.toml").read_text().replace("[vehicle]", "[vehicle]\nodometer = true")
    )
    sole(on_files(driving.with_imu(ImuSamples, in_kmh), None, config), "odometer_dropped")


def test_an_imu_that_was_not_on_this_drive(tokyo, driving, on_files):
    elsewhere = Drive(driving.gnss, tokyo.cut(400, 580).shifted(-300).imu)
    assert "does not feel" in sole(on_files(elsewhere), "motion_mismatch")


def test_half_a_minute_of_driving_is_not_matched_to_another_by_chance(tokyo, on_files):
    assert on_files(Drive(tokyo.cut(420, 455).gnss, tokyo.cut(370, 500).imu)) == {}


def test_an_imu_file_that_ends_early_is_not_matched_by_chance(tmp_path, on_files):
    drive = tmp_path / "drive"
    CliRunner().invoke(navd, ["simulate", "--duration=90", f"--out={drive}"])
    gnss, imu = ((drive / name).read_bytes() for name in ("trimble.bin", "sbg.bin"))
    assert on_files(gnss, imu[: len(imu) // 3], (drive / "navd.toml").read_text()) == {}


def test_the_real_unit_that_was_upside_down_on_an_overloaded_port(shared):
    troubles, _ = doctor("--imu", shared / "captures/sbg/real/ellipse_coremarine_logs.bin")
    assert set(troubles) == {"axes", "line_saturated"}


def test_several_faults_at_once_are_each_named(driving, on_files):
    signs = np.array([1, -1, -1])
    troubles = on_files(driving.scaled(signs / 9.80665, signs * math.degrees(1)).shifted(-18))
    assert set(troubles) == {"accel_unit", "gyro_unit", "axes", "time_offset"}


def test_a_receiver_inside_the_imus_stream(parked, on_capture, tmp_path):
    config, encoder = '[gnss]\nport = "imu"\n[imu]\nport = "/dev/navd-imu"', SbgEncoder()
    one_cable = [
        (arrival_s, Port.IMU, encoder.encode(TunnelledBytes(data)) if port is Port.GNSS else data)
        for arrival_s, port, data in parked.chunks()
    ]
    troubles, verdicts = on_capture(one_cable, config)
    assert (troubles, verdicts["position"]) == ({}, "ok")
    (tmp_path / "imu").write_bytes(b"".join(data for _, _, data in one_cable))
    troubles, verdicts = doctor("--imu", tmp_path / "imu", "--config", tmp_path / "config")
    assert (troubles, verdicts["position"]) == ({}, "ok")
    imu_alone = [chunk for chunk in parked.chunks() if chunk[1] is Port.IMU]
    assert "GPS1_RAW" in sole(on_capture(imu_alone, config)[0], "port_silent")


@pytest.mark.parametrize("arguments", [[], [__file__, "--imu", __file__]])
def test_bad_usage(arguments):
    assert CliRunner().invoke(navd, ["doctor", *arguments]).exit_code == 2
