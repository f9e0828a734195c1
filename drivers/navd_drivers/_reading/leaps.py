"""The count of leap seconds, for receivers that state it again and again."""

from navd_drivers._records import LeapSeconds, Record
from navd_drivers._records.gpstime import leap_seconds


class LeapKeeper:
    """One message may bear a false count, so a count that is news must come twice."""

    def __init__(self) -> None:
        self.count_s: int | None = None
        self._heard_s: int | None = None

    def hear(self, count_s: int, gps_s: float) -> list[Record]:
        """Each count is reported once, when it is borne out."""
        is_borne_out = count_s in (self._heard_s, self.count_s or leap_seconds(gps_s))
        self._heard_s = count_s
        if not is_borne_out or count_s == self.count_s:
            return []
        self.count_s = count_s
        return [LeapSeconds(count_s, confirmed=True)]
