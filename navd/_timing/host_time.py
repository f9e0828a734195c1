"""A time for the samples from the computer's calendar, for a start with no satellites or time of day."""

from navd._timing.imu_clock import Mapping
from navd_drivers._records.gpstime import EARLIEST_GPS_S

_GENERATION = -2
_WAIT_S = 2.2  # for a true time, which takes one message from the IMU or two epochs


def is_guess(mapping: Mapping | None) -> bool:
    """Such a time may be years out, so no epoch can be matched to it."""
    return mapping is not None and mapping.generation == _GENERATION


class HostTime:
    def __init__(self, arrival_origin_gps_s: float, saved_gps_s: float | None) -> None:
        self._origin_gps_s, self._earliest_gps_s = arrival_origin_gps_s, saved_gps_s or EARLIEST_GPS_S
        self._first_arrival_s: float | None = None
        self._mapping: Mapping | None = None

    def mapping(self, device_s: float, arrival_s: float) -> Mapping | None:
        if self._first_arrival_s is None:
            self._first_arrival_s = arrival_s
        if self._mapping is None and (waited_s := arrival_s - self._first_arrival_s) > _WAIT_S:
            # A computer without a battery wakes in the past.
            gps_s = max(self._origin_gps_s + arrival_s, self._earliest_gps_s + waited_s)
            self._mapping = Mapping(device_s, gps_s, rate=1.0, sigma_s=0.002, generation=_GENERATION)
        return self._mapping
