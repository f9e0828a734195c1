import math
from collections import deque
from itertools import islice

import numpy as np
import pandas as pd
import pyins
import pyrtklib5 as rtk
import pytest

from navd._bench.simulator import (
    SCENARIOS,
    Occlusion,
    Scenario,
    chunks,
    config_for,
    records,
    truth,
    write_drive,
)
from navd._bench.simulator.constellation import Constellation
from navd._bench.simulator.inertial import Imu
from navd._bench.simulator.motion import Car
from navd._bench.simulator.receiver import Receiver
from navd._cli.simulate import command
from navd._evaluation.accuracy import gps_seconds
from navd._evaluation.fix_file import read_fixes
from navd._formats.capture import CaptureReader
from navd._formats.config_file import load_config
from navd._model.sources import Port
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.orbits import state, to_orbit
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._devices.trimble.decoder import TrimbleDecoder
from navd_drivers._errors import UsageError
from navd_drivers._records import Ephemeris, Epoch, ImuSamples, ImuTime, Ionosphere, Pulse
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, System, system_of
from tests import rtklib
from tests.support import run_navd

PERFECT = SCENARIOS["open-sky"].vary(
    imu={"gyro_noise_deg_rthr": 0, "accel_noise_mps_rthr": 0, "gyro_bias_deg_hr": 0, "accel_bias_mg": 0},
    receiver={
        "range_noise_m": 0,
        "rate_noise_mps": 0,
        "phase_noise_m": 0,
        "oscillator": "ocxo",
        "clock_start_s": 0.0,
        "clock_drift": 0.0,
    },
    timing={"drift_ppm": 0},
)
POSE = ["lat_deg", "lon_deg", "height_m", "vn_mps", "ve_mps", "vd_mps", "roll_deg", "pitch_deg", "yaw_deg"]


def only(kind, timed):
    return [record for *_, record in timed if isinstance(record, kind)]


def samples(scenario):
    return np.concatenate([run.rows for run in only(ImuSamples, Imu(scenario).records(10.0))])


def epochs(scenario):
    return only(Epoch, Receiver(scenario).records())


def measurements(scenario, name):
    return np.array([epoch.observations[name] for epoch in epochs(scenario)])


# The IMU and the car


def test_pyins_integrates_the_imu_to_the_truth():
    scenario = PERFECT.vary(duration_s=200, route={"reverse_s": 8}, imu={"lever_arm_m": (0, 0, 0)})
    rows, expected = samples(scenario), truth(scenario, rate_hz=200)[POSE]
    increments = np.hstack([rows["rate_radps"], rows["force_mps2"]]) / 200
    imu = pd.DataFrame(
        np.vstack([increments[:1], increments[:-1]]),
        index=np.arange(len(expected)) / 200,
        columns=pyins.util.GYRO_COLS + pyins.util.ACCEL_COLS,
    )
    integrator = pyins.strapdown.Integrator(
        pd.Series(expected[0].item(), pyins.util.TRAJECTORY_COLS, name=0.0)
    )
    integrator.integrate(pyins.strapdown.compute_increments_from_imu(imu, "increment"))
    error = integrator.trajectory.to_numpy() - np.array(expected.tolist())
    assert abs(error[:, :2]).max() * 111e3 < 0.01
    assert abs(error[:, 2]).max() < 0.15  # at this height, its gravity is 0.6 µg from WGS 84's
    assert abs((error[:, 6:] + 180) % 360 - 180).max() < 1e-3
    assert np.ptp(expected["yaw_deg"]) > 90


def test_only_the_rear_axle_has_no_sideslip():
    def sideways_mps(axle_offset_m):
        imu = {"lever_arm_m": (0, 0, 0), "mounting_pitch_deg": 0, "mounting_yaw_deg": 0}
        rows = truth(PERFECT.vary(duration_s=200, imu=imu | {"axle_offset_m": axle_offset_m}))
        yaw_rad = np.radians(rows["yaw_deg"])
        return abs(rows["ve_mps"] * np.cos(yaw_rad) - rows["vn_mps"] * np.sin(yaw_rad)).max()

    assert sideways_mps(0.0) < 1e-9
    assert sideways_mps(1.0) > 0.3


def test_the_antennas_velocity_is_the_rate_of_its_position():
    rows = truth(PERFECT.vary(duration_s=150), rate_hz=100)
    north_m = np.radians(rows["lat_deg"]) * (6355660 + 400)
    assert np.gradient(north_m, 0.01)[1:-1] == pytest.approx(rows["vn_mps"][1:-1], abs=5e-3)
    assert np.gradient(-rows["height_m"], 0.01)[1:-1] == pytest.approx(rows["vd_mps"][1:-1], abs=1e-3)


def test_the_imus_errors_have_the_stated_sizes_in_the_sensors_axes():
    perfect = PERFECT.vary(duration_s=100, imu={"axes": "rfu"})
    noisy = perfect.vary(imu={"gyro_noise_deg_rthr": 0.6, "accel_noise_mps_rthr": 0.06, "accel_bias_mg": 5})
    exact, read = samples(perfect), samples(noisy)
    assert exact["force_mps2"][0] == pytest.approx([0, -0.1, 9.795], abs=0.01)
    force_error, rate_error = (read[name] - exact[name] for name in ("force_mps2", "rate_radps"))
    assert force_error.mean(axis=0) == pytest.approx(Imu(noisy).bias[:3], abs=4e-4)
    assert force_error.std(axis=0) / math.sqrt(200) * 60 == pytest.approx([0.06] * 3, rel=0.03)
    assert np.degrees(rate_error.std(axis=0)) / math.sqrt(200) * 60 == pytest.approx([0.6] * 3, rel=0.03)


def test_wheel_speed_has_its_own_rate_and_scale():
    wheel_mps = samples(
        PERFECT.vary(duration_s=10, route={"parked_s": 0, "style": "cruise"}, imu={"wheel_rate_hz": 10})
    )["wheel_mps"]
    assert np.isfinite(wheel_mps).sum() == 100
    assert np.nanmean(wheel_mps) == pytest.approx(13 * 1.015, abs=0.01)


@pytest.mark.parametrize(
    ("name", "start_s", "end_s", "least_mps", "most_mps"),
    [
        ("standing", 0, 600, 0, 0),
        ("parked", 260, 3840, 0, 0),
        ("moving", 0, 5, 9, 15),
        ("reverse", 17, 29, -2, -2),
        ("creep", 220, 600, 0, 0.4),
        ("cruise", 220, 600, 13, 13),
    ],
)
def test_a_named_route_does_what_its_name_says(name, start_s, end_s, least_mps, most_mps):
    speed_mps = Car(SCENARIOS[name]).follow(np.arange(start_s, end_s, 1.0))["speed_mps"]
    assert least_mps <= speed_mps.min() <= speed_mps.max() <= most_mps


def test_the_pulse_and_the_time_of_day_are_on_the_imus_drifting_clock():
    scenario = Scenario(duration_s=20).vary(timing={"pulse_offset_s": 0.3, "drift_ppm": 50})
    pulses_s = np.array([pulse.device_s for pulse in only(Pulse, Imu(scenario).records(1.0))])
    assert pulses_s == pytest.approx(4200 + (0.3 + np.arange(20)) * 1.00005, abs=4e-6)
    assert only(ImuTime, Imu(scenario).records(1.0))[0].gps_s == pytest.approx(
        scenario.start_gps_s + 0.3, abs=1e-6
    )
    bare = list(Imu(scenario.vary(timing={"time_of_day": False, "pulse": False})).records(1.0))
    assert not only(Pulse, bare)
    assert {(time.gps_s, time.pulse_locked) for time in only(ImuTime, bare)} == {(None, False)}


# The receiver


def test_rtklib_predicts_the_ranges_of_all_five_systems():
    scenario = PERFECT.vary(duration_s=1.5, route={"parked_s": 0}, receiver={"satellites": 40})
    timed = list(Receiver(scenario).records())
    broadcast = {record.satellite: record for record in only(Ephemeris, timed)}
    (ionosphere,), (epoch,), row = only(Ionosphere, timed), only(Epoch, timed), truth(scenario, 1)[1]
    place = rtklib.doubles(math.radians(row["lat_deg"]), math.radians(row["lon_deg"]), row["height_m"])
    antenna_m, unit, angles = rtklib.doubles(0, 0, 0), rtklib.doubles(0, 0, 0), rtklib.doubles(0, 0)
    rtk.pos2ecef(place, antenna_m)
    now = rtklib.time(epoch.gps_s)
    for seen in epoch.observations:
        ephemeris = broadcast[seen["satellite"]]
        theirs, travel_s = rtklib.from_record(ephemeris), seen["range_m"] / LIGHT_SPEED_MPS
        clock_s = rtklib.position_and_clock(theirs, rtk.timeadd(now, -travel_s))[1]
        position_m, clock_s = rtklib.position_and_clock(theirs, rtk.timeadd(now, -travel_s - clock_s))
        range_m = rtk.geodist(rtklib.doubles(*position_m), antenna_m, unit)
        rtk.satazel(place, unit, angles)
        delay_m = rtk.ionmodel(now, rtklib.doubles(*ionosphere.alpha, *ionosphere.beta), place, angles)
        range_m += delay_m * (1575.42e6 / seen["carrier_hz"]) ** 2
        zenith_m = rtk.tropmodel(now, place, rtklib.doubles(0, math.pi / 2), 0.7)
        range_m += zenith_m * rtk.tropmapf(now, place, angles, rtklib.doubles(0))
        range_m += LIGHT_SPEED_MPS * (getattr(ephemeris, "group_delay_s", 0.0) - clock_s)
        # The two map the troposphere differently near the horizon.
        assert seen["range_m"] == pytest.approx(range_m, abs=0.01 if angles[1] > 0.5 else 0.15)
    assert len(epoch.observations) == 40
    assert {system_of(satellite) for satellite in broadcast} == set(System)


def test_doppler_is_the_rate_of_the_phase():
    scenario = PERFECT.vary(duration_s=8, route={"parked_s": 0}, receiver={"rate_hz": 20, "frequencies": 2})
    change_hz = np.gradient(measurements(scenario, "phase_cycles"), 0.05, axis=0)
    difference_hz = (change_hz + measurements(scenario, "doppler_hz"))[1:-1]
    assert abs(difference_hz.mean(axis=0)).max() < 0.05  # the atmosphere's own rate


def test_each_issue_of_an_ephemeris_continues_the_last_across_a_week_rollover():
    start_gps_s, ephemerides = from_week(2400, 600000), Ephemerides()
    constellation, renewed = Constellation(3, start_gps_s), set()
    for elapsed_s in range(0, 15000, 900):
        before = dict(constellation.current)
        for new in constellation.renew(start_gps_s + elapsed_s):
            old = before[new.satellite]
            expected = state(to_orbit(old)[0], new.toe_gps_s - old.toe_gps_s + 100)
            found = state(to_orbit(new)[0], 100.0)
            assert math.dist(expected[0], found[0]) + LIGHT_SPEED_MPS * abs(expected[2] - found[2]) < 1e-3
            assert ephemerides.add(new)
            renewed.add(new.satellite)
    assert renewed == set(constellation.current)


def test_the_clock_steps_by_a_millisecond():
    scenario = PERFECT.vary(duration_s=20, receiver={"clock_start_s": 0.49e-3, "clock_drift": 1e-6})
    steps = np.round(np.diff(measurements(scenario, "range_m")[:, 0]) / LIGHT_SPEED_MPS * 1e3)
    assert steps[steps != 0].tolist() == [-1]


def test_a_canyon_only_lengthens_ranges_weakens_them_and_does_so_for_a_while():
    open_sky = PERFECT.vary(duration_s=100)
    canyon = open_sky.vary(street={"skyline_deg": 60, "reflected": 1.0})
    detour_m = measurements(canyon, "range_m") - measurements(open_sky, "range_m")
    loss_db = measurements(open_sky, "cn0_dbhz") - measurements(canyon, "cn0_dbhz")
    assert detour_m.min() == 0
    assert 0.2 < np.mean(detour_m > 0) < 0.8
    assert 8 < loss_db[detour_m > 0].mean() < 14
    assert np.corrcoef(detour_m[1:].ravel(), detour_m[:-1].ravel())[0, 1] > 0.8


def test_a_tunnel_is_silent_and_breaks_every_phase():
    scenario = PERFECT.vary(duration_s=12, occlusions=(Occlusion(4, 5),))
    by_second = {round(epoch.gps_s - scenario.start_gps_s): epoch.observations for epoch in epochs(scenario)}
    assert list(by_second) == [1, 2, 3, 9, 10, 11]
    assert [by_second[second]["slipped"].mean() for second in (3, 9, 10)] == [0, 1, 0]


def test_doppler_and_phase_can_be_missing():
    scenario = PERFECT.vary(duration_s=2, receiver={"missing_doppler": 0.5, "phase": False})
    assert 0.2 < np.isnan(measurements(scenario, "doppler_hz")).mean() < 0.8
    assert np.isnan(measurements(scenario, "phase_cycles")).all()


def test_the_replica_has_the_papers_satellite_counts():
    counts = np.array([len(epoch.observations) for epoch in epochs(SCENARIOS["paper"])])
    assert (counts.min(), counts.max(), len(counts)) == (2, 7, 1619)
    assert np.mean(counts < 4) == pytest.approx(0.17, abs=0.002)


# Streams and files


def test_the_seed_fixes_the_bytes_and_bursts_do_not_change_them():
    def stream(scenario, burst_s):
        return [
            b"".join(data for _, port, data in chunks(scenario, burst_s) if port is p)
            for p in (Port.GNSS, Port.IMU)
        ]

    scenario = Scenario(duration_s=3)
    assert stream(scenario, 0.0) == stream(scenario, 0.37)
    assert not set(stream(scenario, 1.0)) & set(stream(scenario.vary(seed=1), 1.0))


def test_records_arrive_in_order_and_a_years_drive_starts_at_once():
    scenario = Scenario(duration_s=3e7).vary(receiver={"latency_s": 0.8})
    timed = list(islice(records(scenario), 1000))
    arrivals_s = [arrival_s for arrival_s, _, _ in timed]
    assert arrivals_s == sorted(arrivals_s)
    arrival_s, _, epoch = deque((each for each in timed if isinstance(each[2], Epoch)), 1)[0]
    assert arrival_s - (epoch.gps_s - scenario.start_gps_s) == pytest.approx(0.8, abs=0.1)


def test_the_files_decode_to_the_drive_across_the_wrap_and_the_week_rollover(tmp_path):
    scenario = Scenario(duration_s=10, start_gps_s=from_week(2400, 604795)).vary(
        timing={"device_start_s": 4290.0}, receiver={"satellites": 40, "frequencies": 2}
    )
    config, gnss, imu, truth_csv, capture = write_drive(scenario, tmp_path, capture=True)
    assert load_config(config) == CaptureReader(capture).config == config_for(scenario)
    assert b"".join(data for port, _, data in CaptureReader(capture) if port is Port.IMU) == imu.read_bytes()
    assert gps_seconds(read_fixes(truth_csv)) == pytest.approx(
        scenario.start_gps_s + np.arange(100) / 10, abs=1e-6, rel=0
    )

    rows = np.concatenate(
        [run.rows for run in SbgDecoder().feed(imu.read_bytes()) if isinstance(run, ImuSamples)]
    )
    for name in ("time_s", "force_mps2", "rate_radps"):
        assert rows[name] == pytest.approx(samples(scenario)[name], abs=1e-6, rel=0)
    decoded = [record for record in TrimbleDecoder().feed(gnss.read_bytes()) if isinstance(record, Epoch)]
    for found, expected in zip(decoded, epochs(scenario), strict=True):
        assert found.gps_s == expected.gps_s
        assert found.observations["range_m"] == pytest.approx(
            expected.observations["range_m"], abs=0.02, rel=0
        )


@pytest.mark.parametrize("name", ["trimble.bin", "drive.navcap"])
def test_a_recording_among_simulated_files_is_kept(tmp_path, name):
    write_drive(Scenario(duration_s=1), tmp_path)
    (tmp_path / name).write_bytes(b"a real recording")
    with pytest.raises(UsageError, match=f"{name} exists"):
        write_drive(Scenario(duration_s=1), tmp_path)
    assert (tmp_path / name).read_bytes() == b"a real recording"


def test_only_a_simulated_drive_is_overwritten(tmp_path):
    (tmp_path / "trimble.bin").write_bytes(b"a real recording")
    with pytest.raises(UsageError, match="not part of a simulated drive"):
        write_drive(Scenario(duration_s=1), tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"a real recording"]

    write_drive(Scenario(duration_s=1), tmp_path / "drive", capture=True)
    assert (
        CaptureReader(write_drive(Scenario(duration_s=1, seed=7), tmp_path / "drive")[-1]).run
        == "simulated-7"
    )


def test_the_command_offers_every_scenario_and_applies_its_options(tmp_path):
    assert list(command.params[0].type.choices) == list(SCENARIOS)
    options = "--duration 3 --gnss-rate 5 --system galileo --satellites 5"
    options += " --oscillator csac --odometer --no-time-of-day"
    done = run_navd("simulate", "open-sky", "--out", tmp_path, *options.split())
    assert done.returncode == 0, done.stderr
    config = CaptureReader(tmp_path / "drive.navcap").config
    assert (config.clock.oscillator, config.vehicle.odometer) == ("csac", True)
    decoded = TrimbleDecoder().feed((tmp_path / "trimble.bin").read_bytes())
    assert [len(record.observations) for record in decoded if isinstance(record, Epoch)] == [5] * 14


@pytest.mark.parametrize("option", ["--duration=nan", "--start=2400", "--start=3:5", "--imu-rate=1"])
def test_a_bad_option_is_a_usage_error(tmp_path, option):
    done = run_navd("simulate", "--out", tmp_path / "drive", option)
    assert (done.returncode, option.split("=")[0] in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())
