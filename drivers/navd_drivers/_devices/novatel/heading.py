"""The heading of a NovAtel receiver with two antennas, or of a pair of receivers."""

import math

from navd_drivers._devices.novatel.framing import NovatelFrames, open_log
from navd_drivers._devices.novatel.logs import COMPUTED, SOLUTIONS
from navd_drivers._reading.baseline import BaselineDecoder
from navd_drivers._records import Record
from navd_drivers._records.gpstime import WEEK_S

_SHORTEST_STATED_M = 1.0  # models that may not give the length send -1, or only its fraction of a metre


class NovatelHeadingDecoder(BaselineDecoder, NovatelFrames):
    def read(self, frame: bytes) -> list[Record]:
        if (log := open_log(frame)) is None or "HEADING" not in log.name:
            return []
        fields = log.fields()
        if log.gps_s is None or fields["status"] != COMPUTED:
            return self.withhold()
        self.set_time(log.gps_s)
        return self.heading(
            log.gps_s % WEEK_S,
            math.radians(fields["yaw_deg"]),
            math.radians(fields["sigma_deg"]),
            fields["length_m"] if fields["length_m"] >= _SHORTEST_STATED_M else math.nan,
            SOLUTIONS.get(fields["type"]) == "fixed",
        )
