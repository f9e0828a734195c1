"""The STATUS message, and the warnings about the rig that go in it."""

import math
from dataclasses import dataclass, field
from typing import Any

from navd._engine.samples import LONGEST_GAP_S
from navd._engine.sensors import Line
from navd._fusion.ins.screening import FROZEN_S
from navd._fusion.tuning import DEG_HR_RADPS, MG_MPS2, to_calibration
from navd._model.config import Config
from navd._model.warnings import Warnings
from navd_drivers._numba.kernel import Row
from navd_drivers._records import ClockTelemetry, ImuHealth

_WHEEL_SILENCE_S = 10.0


@dataclass(slots=True)
class Rig:
    """What the devices say of themselves, and how their lines are doing."""

    gnss: Line
    imu: Line
    clock: Line
    tunnelled: bool  # the receiver has no line of its own
    health: ImuHealth = field(default=ImuHealth(()))
    telemetry: ClockTelemetry | None = None

    @classmethod
    def of(cls, config: Config) -> "Rig":
        gnss, imu = Line(True, config.gnss.baud, 3.0), Line(True, config.imu.baud, LONGEST_GAP_S)
        clock = Line(config.clock.port is not None, config.clock.baud, 5.0)
        return cls(gnss, imu, clock, tunnelled=config.gnss.port == "imu")

    def review(self, warnings: Warnings) -> None:
        faults, telemetry = ", ".join(self.health.faults), self.telemetry
        warnings.condition("imu_fault", faults and f"The IMU reports a fault: {faults}.")
        warnings.condition("imu_line_full", self.imu.overload("IMU", self.health.saturated))
        warnings.condition("gnss_line_full", None if self.tunnelled else self.gnss.overload("receiver"))
        if telemetry is not None:
            alarms = ", ".join(telemetry.alarms)
            unlocked = f"The atomic clock is not locked ({telemetry.stage}), so it is modelled as a crystal."
            warnings.condition("clock_unlocked", None if telemetry.locked else unlocked)
            warnings.condition("clock_alarm", alarms and f"The atomic clock reports: {alarms}.")


def review_filter(f: Row, warnings: Warnings) -> None:
    if f["frozen_s"] > FROZEN_S:
        warnings.event("imu_frozen", "The IMU keeps sending the same sample. Check it, and cycle its power.")
    no_wheels = f["use_odometer"] and f["aligned"] and f["time_s"] - f["wheel_time_s"] > _WHEEL_SILENCE_S
    message = "`vehicle.odometer` is true, but the IMU sends no wheel speed. Turn on ODO_VEL."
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
    if f["use_nhc"]:
        keys["mounting_pitch_deg"] = round(math.degrees(learned.mounting_pitch_rad), 2)
        keys["mounting_yaw_deg"] = round(math.degrees(learned.mounting_yaw_rad), 2)
    if f["use_odometer"]:
        keys["odometer_scale"] = round(learned.odometer_scale, 4)
    return keys
