"""Records to IMU text, for the simulator and the player."""

import math

from navd_drivers._gpstime import to_week
from navd_drivers._imu_text.format import FORCES, RATES, ImuFormat
from navd_drivers._records import ImuRecord, ImuSamples, ImuTime

_VALUES = (*FORCES, *RATES, "wheel")
DATED = ImuFormat(columns=("week", "tow", *_VALUES))
COUNTED = ImuFormat(columns=("time", *_VALUES), time_unit="us", time_scale="counter")


class TextEncoder:
    """A board that prints COUNTED lines, or DATED ones if it is told the time of day."""

    def __init__(self) -> None:
        self._gps_minus_device_s: float | None = None

    def encode(self, record: ImuRecord) -> bytes:
        if isinstance(record, ImuTime):
            self._gps_minus_device_s = None if record.gps_s is None else record.gps_s - record.device_s
        if not isinstance(record, ImuSamples):
            return b""
        offset_s = 0.0 if record.on_gps_time else self._gps_minus_device_s
        lines = []
        for row in record.rows:
            if offset_s is None:
                time = str(round(row["time_s"] * 1e6) % 2**32)
            else:
                time = "{},{:.6f}".format(*to_week(row["time_s"] + offset_s))
            values = ",".join(f"{value:.7f}" for value in (*row["force_mps2"], *row["rate_radps"]))
            wheel = "" if math.isnan(row["wheel_mps"]) else f"{row['wheel_mps']:.3f}"
            lines.append(f"{time},{values},{wheel}\r\n")
        return "".join(lines).encode()
