"""Failures that users of other systems have reported, each played through the daemon."""

import dataclasses
from itertools import pairwise

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, Occlusion, chunks, records
from navd._model.sources import Port
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import Epoch, ImuSamples, ImuTime, Pulse
from navd_drivers._records.gpstime import WEEK_S
from tests.service.rig import BURST_S, TOWN, Rig

pytestmark = pytest.mark.usefixtures("logs")

WRAP_S = 2**32 / 1e6


def played(folder, scenario=TOWN, alter=lambda time_s, record: [record], **sections):
    """`alter` gives the records to send in place of each."""
    encoders = {Port.GNSS: TrimbleEncoder(), Port.IMU: SbgEncoder()}
    with Rig(folder, scenario, **sections) as rig:
        return rig.play(
            (time_s, port, encoders[port].encode(altered))
            for time_s, port, record in records(scenario, BURST_S)
            for altered in alter(time_s, record)
        )


def assert_fused_and_right(rig, from_s=20):
    fixes, errors = rig.fixes(from_s), rig.errors(from_s)
    assert {fix["status"] for fix in fixes} == {"fused"}
    assert all(0 < b["gps_tow_s"] - a["gps_tow_s"] < 0.03 for a, b in pairwise(fixes))
    assert errors["horizontal_m"].max() < 5
    assert abs(errors["yaw_deg"]).max() < 5


def test_a_log_from_before_the_wrap_that_arrives_after_it(folder):
    """SBG-Systems/sbg_ros2_driver#52: it was stamped 4295 s ahead."""
    held = []

    def late(_time_s, record):
        if isinstance(record, ImuTime) and WRAP_S - 1 < record.device_s < WRAP_S:
            held.append(record)
            return []
        wrapped = isinstance(record, ImuSamples) and record.rows["time_s"][0] > WRAP_S
        return [record, held.pop()] if wrapped and held else [record]

    assert_fused_and_right(played(folder, TOWN.vary(timing={"device_start_s": WRAP_S - 25.2}), late))


def test_imu_times_that_match_no_other_logs(folder):
    """SBG-Systems/sbg_ros2_driver#67."""

    def between_samples(_time_s, record):
        if isinstance(record, ImuTime) and record.gps_s:
            record = dataclasses.replace(
                record, device_s=record.device_s + 0.0013, gps_s=record.gps_s + 0.0013
            )
        return [record]

    assert_fused_and_right(played(folder, alter=between_samples))


def test_a_saturated_line_is_named_with_a_baud_that_would_do(folder):
    """SBG-Systems/sbg_ros_driver#80."""
    rig = played(folder, TOWN.vary(duration_s=12, imu={"rate_hz": 135}), imu={"baud": 57600})
    assert "too slow at 57600 baud" in rig.warnings()
    assert "115200" in rig.warnings()


def test_an_adapter_that_delivers_in_bursts(folder):
    """SBG-Systems/sbg_ros_driver#15."""
    with Rig(folder) as rig:
        assert_fused_and_right(rig.play(chunks(TOWN, burst_s=0.4)))


def test_commands_that_are_never_answered(folder):
    """SBG-Systems/sbg_ros_driver#93: one killed the start."""
    with Rig(folder, gnss={"configure": True, "rate_hz": 20}, clock={"port": str(folder / "CLOCK")}) as rig:
        assert_fused_and_right(rig.play(chunks(TOWN, BURST_S)))
        assert rig.devices[Port.GNSS].heard().count(b"\x02\x00\x64") == 1  # the set-up, for its other rate


def test_imu_time_that_falls_back_to_its_own_clock_for_two_seconds(folder):
    """LORD-MicroStrain/microstrain_inertial#376."""

    def fall_back(time_s, record):
        if isinstance(record, ImuTime) and 25 < time_s < 27:
            record = dataclasses.replace(record, gps_s=record.gps_s - 86400.4)
        return [] if isinstance(record, Pulse) else [record]

    assert_fused_and_right(played(folder, alter=fall_back))


def test_week_zero_at_a_cold_start_and_a_host_clock_that_is_no_help(folder):
    """tomojitakasu/RTKLIB#40 and #192; swift-nav/RTKLIB#95 took the week from the host."""

    def no_week(time_s, record):
        cold = isinstance(record, Epoch) and time_s < 4
        return [Epoch(record.gps_s % WEEK_S, record.observations) if cold else record]

    rig = played(folder, TOWN.vary(start_gps_s=2000 * WEEK_S + 194400), no_week)
    assert {fix["gps_week"] for fix in rig.client.messages("FIX")} == {2000}
    assert_fused_and_right(rig, 25)


def test_imu_times_that_are_18_s_out(folder):
    """rtklibexplorer/GNSS_IMU#2."""
    rig = played(folder, TOWN.vary(timing={"time_error_s": -18.0, "pulse": False}))
    assert "leap second" in rig.warnings()


def test_an_imu_that_is_upside_down(folder):
    """MapIV/eagleye#289."""
    rig = played(folder, TOWN.vary(duration_s=60, imu={"axes": "flu"}), imu={"axes": "frd"})
    assert "axes" in rig.warnings()
    assert "flu" in rig.warnings()


def test_heading_is_unknown_until_it_moves_and_then_holds_while_parked(folder):
    """i2Nav-WHU/KF-GINS#14 and #18; MapIV/eagleye#85 never said what it was waiting for."""
    rig = played(folder, TOWN.vary(duration_s=150, route={"parked_s": 10, "stop_after_s": 30}))
    assert {fix["yaw_deg"] for fix in rig.fixes(0, 10)} == {None}
    assert "move" in rig.statuses()[8]["waiting_for"]
    assert np.ptp(rig.errors(80)["yaw_deg"]) < 0.1


def test_a_start_while_moving(folder):
    """MapIV/eagleye#256."""
    assert_fused_and_right(played(folder, TOWN.vary(duration_s=60, route={"parked_s": 0})), 45)


def test_a_start_in_reverse(folder):
    """ArduPilot/ardupilot#8155: the heading was 180° wrong."""
    rig = played(folder, SCENARIOS["reverse"].vary(duration_s=50, route={"parked_s": 5}, imu={"rate_hz": 50}))
    assert np.nanmax(abs(rig.errors(5)["yaw_deg"])) < 20
    assert_fused_and_right(rig, 40)


def test_good_gnss_is_accepted_after_an_outage_that_left_the_state_wrong(folder):
    """PX4/PX4-Autopilot#26625."""

    def knocked(time_s, record):
        if isinstance(record, ImuSamples) and 32 < time_s < 36:
            record.rows["force_mps2"][:, 0] += 2.0
        return [record]

    rig = played(folder, TOWN.vary(duration_s=100, occlusions=(Occlusion(30, 20),)), knocked)
    assert rig.errors(49)["horizontal_m"][0] > 30
    assert_fused_and_right(rig, 85)
