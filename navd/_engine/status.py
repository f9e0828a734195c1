"""The STATUS message, and the warnings about the rig that go in it."""

import math
from typing import Any

from _navd_kernels.tables import Row
from navd._engine.health import measured_noise
from navd._engine.sensors import Line
from navd._fusion.tuning import DEG_HR_RADPS, MG_MPS2, to_calibration
from navd._model.config import Config
from navd._model.sources import SOURCES, Port
from navd._model.warnings import Warnings
from navd_drivers._devices.imus import IMUS
from navd_drivers._records import ClockTelemetry, Counts, ImuHealth

_WHEEL_SILENCE_S = 10.0
_UNREADABLE_BYTES = 4096  # more than any frame, even one that was joined in the middle


class Rig:
    """What the devices say of themselves, and how their lines are doing."""

    def __init__(self, config: Config) -> None:
        self.lines = {
            port: Line(source.is_used(config), source.baud(config), source.silence_s)
            for port, source in SOURCES.items()
        }
        self.health = ImuHealth(())
        self.telemetry: ClockTelemetry | None = None
        self._wired = [source for source in SOURCES.values() if source.carrier(config) is None]
        self._unreadable = (
            f'The receiver\'s bytes do not fit `gnss.driver = "{config.gnss.driver}"`. Check that key and '
            "the baud, and that the receiver sends more than NMEA. `navd doctor` tells these apart."
        )

    def review(self, warnings: Warnings, receiver: Counts) -> None:
        is_unreadable = not receiver.frames and receiver.skipped_bytes > _UNREADABLE_BYTES
        warnings.condition("gnss_unreadable", self._unreadable if is_unreadable else None)
        faults, telemetry = ", ".join(self.health.faults), self.telemetry
        warnings.condition("imu_fault", faults and f"The IMU reports a fault: {faults}.")
        cause = self.health.unreadable
        warnings.condition("imu_unreadable", cause and f"The IMU's output cannot be read: {cause}")
        for source in self._wired:
            reported = source.port is Port.IMU and self.health.saturated
            advice = self.lines[source.port].overload(source.noun, reported)
            if reported and (ports := " and ".join(self.health.saturated_ports)):
                advice = f"{advice} The IMU reports this of port {ports}; it matters if navd is on that."
            warnings.condition(f"{source.name}_line_full", advice)
        if telemetry is not None:
            alarms = ", ".join(telemetry.alarms)
            unlocked = f"The atomic clock is not locked ({telemetry.stage}), so it is modelled as a crystal."
            warnings.condition("clock_unlocked", None if telemetry.locked else unlocked)
            warnings.condition("clock_alarm", alarms and f"The atomic clock reports: {alarms}.")


def review_filter(f: Row, config: Config, warnings: Warnings) -> None:
    no_wheels = f["wheel_silent_s"] > _WHEEL_SILENCE_S
    cure = IMUS[config.imu.driver].no_wheel_speed_cure
    message = f"`vehicle.odometer` is true, but the IMU sends no wheel speed. {cure}"
    warnings.condition("odometer_silent", message if no_wheels else None)


def calibration_keys(f: Row) -> dict[str, Any]:
    """What the filter has learned, in the feed's units. It means little until there is a heading."""
    if not f["aligned"]:
        return {}
    learned = to_calibration(f["value"])
    keys: dict[str, Any] = {
        "gyro_bias_deg_hr": tuple(round(bias / DEG_HR_RADPS, 2) for bias in learned.gyro_bias_radps),
        "accel_bias_mg": tuple(round(bias / MG_MPS2, 3) for bias in learned.accel_bias_mps2),
    }
    if f["measure_noise"]:
        keys["accel_noise_mps_rthr"], keys["gyro_noise_deg_rthr"] = (round(x, 3) for x in measured_noise(f))
    if f["use_nhc"]:
        keys["mounting_pitch_deg"] = round(math.degrees(learned.mounting_pitch_rad), 2)
        keys["mounting_yaw_deg"] = round(math.degrees(learned.mounting_yaw_rad), 2)
    if f["use_odometer"]:
        keys["odometer_scale"] = round(learned.odometer_scale, 4)
    return keys
