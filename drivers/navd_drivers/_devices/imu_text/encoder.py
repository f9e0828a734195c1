"""Records to IMU text, for the simulator."""

import math

from navd_drivers._records import ImuRecord, ImuSamples, ImuTime
from navd_drivers._records.gpstime import to_week

_HEADINGS = "ax_mps2,ay_mps2,az_mps2,gx_radps,gy_radps,gz_radps,wheel_mps"


class TextEncoder:
    """A board that prints GPS time if it knows it, or else its 32-bit microsecond counter.

    It begins at the first ImuTime, and repeats its header at each, so that it needs no configuration.
    """

    def __init__(self) -> None:
        self._time: ImuTime | None = None

    def encode(self, record: ImuRecord) -> bytes:
        if isinstance(record, ImuTime):
            self._time = record
            return f"{'time_us' if record.gps_s is None else 'gps_week,gps_tow_s'},{_HEADINGS}\r\n".encode()
        if not isinstance(record, ImuSamples) or self._time is None:
            return b""
        lines = []
        for row in record.rows:
            if self._time.gps_s is None:
                time = str(round(row["time_s"] * 1e6) % 2**32)
            else:
                time = "{},{:.6f}".format(*to_week(self._time.gps_s + (row["time_s"] - self._time.device_s)))
            values = ",".join(f"{value:.7f}" for value in (*row["force_mps2"], *row["rate_radps"]))
            wheel = "" if math.isnan(row["wheel_mps"]) else f"{row['wheel_mps']:.3f}"
            lines.append(f"{time},{values},{wheel}\r\n")
        return "".join(lines).encode()
