"""One Raw line: what the phone measured of one signal."""

import math
from typing import NamedTuple

from navd_drivers._devices.android.clock import ClockReading
from navd_drivers._devices.android.columns import Cells
from navd_drivers._records.broadcast import MOSCOW_AHEAD_S
from navd_drivers._records.codes import BANDS
from navd_drivers._records.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S, leap_seconds
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, carrier_hz, satellite_id, system_of

_SYSTEMS = {1: System.GPS, 3: System.GLONASS, 4: System.QZSS, 5: System.BEIDOU, 6: System.GALILEO}
_QZSS_SVID_BASE = 192
_GLONASS_CHANNELS = range(-7, 7)
_CARRIERS = {
    system: [
        (carrier_hz(system, band, channel), band)
        for band in bands.values()
        for channel in (_GLONASS_CHANNELS if system == System.GLONASS else [0])
    ]
    for system, bands in BANDS.items()
}
_CARRIER_TOLERANCE_HZ = 2e5  # under half the step between GLONASS's channels

# The bits of State, and of AccumulatedDeltaRangeState
_CODE_LOCK, _MILLISECOND_AMBIGUOUS = 1 | 1024, 16  # Galileo's E1 has a lock bit of its own
_TIME_OF_WEEK, _GLONASS_TIME_OF_DAY = 8 | 16384, 128 | 32768  # decoded, or known by other means
_PHASE_VALID, _PHASE_BROKEN, _HALF_CYCLE_RESOLVED = 1, 2 | 4, 8

_VAGUEST_NS = 500.0  # half a chip of the C/A code, beyond which no code is being tracked
_SECOND_NS = 1_000_000_000
_FLIGHTS_NS = (40e6, 170e6)  # 64 to 140 ms from the orbits, and the error of a clock that is not yet set
_FASTEST_RATE_MPS, _LONGEST_PHASE_M, _STRONGEST_DBHZ = 1e4, 1e10, 70.0


class Signal(NamedTuple):
    satellite: int
    band: Band
    carrier_hz: float  # NaN for GLONASS in a log that gives no frequencies
    code: int
    sent_ns: int  # of the week or the day, on its system's time scale
    late_ns: float  # how long after its epoch it was measured
    leap_s: int
    rate_mps: float
    cn0_dbhz: float
    phase_m: float
    phase_sigma_m: float
    phase_broken: bool
    half_cycle: bool

    def range_m(self, clock: ClockReading) -> float:
        """NaN if no satellite is so near or so far."""
        system, period_s, ahead_s = system_of(self.satellite), WEEK_S, 0
        if system == System.BEIDOU:
            ahead_s = -BEIDOU_LAG_S
        elif system == System.GLONASS:
            leap_s = max(self.leap_s, leap_seconds(clock.gps_ns / _SECOND_NS))
            period_s, ahead_s = DAY_S, MOSCOW_AHEAD_S - leap_s
        flight_ns = (clock.gps_ns + ahead_s * _SECOND_NS - self.sent_ns) % (period_s * _SECOND_NS) + (
            self.late_ns - clock.fine_bias_ns
        )
        is_possible = _FLIGHTS_NS[0] < flight_ns < _FLIGHTS_NS[1]
        return flight_ns * LIGHT_SPEED_MPS / _SECOND_NS if is_possible else math.nan


def read_signal(cells: Cells) -> Signal | None:
    """None if it has no whole range yet, or is of a system or a band that navd does not use."""
    system, svid = _SYSTEMS.get(cells.whole("ConstellationType")), cells.whole("Svid")
    if system is None or not _has_range(system, cells):
        return None
    satellite = satellite_id(system, svid - _QZSS_SVID_BASE * (system == System.QZSS))
    frequency_hz, band = _carrier(system, cells.number("CarrierFrequencyHz"))
    if satellite is None or band is None:
        return None
    phase_state, letter = cells.whole("AccumulatedDeltaRangeState", 0), cells.get("CodeType", "")
    has_phase = phase_state & _PHASE_VALID
    sigma_m = _within(cells.number("AccumulatedDeltaRangeUncertaintyMeters"), _LONGEST_PHASE_M)
    return Signal(
        satellite,
        band,
        frequency_hz,
        code=ord(letter) if len(letter) == 1 and "A" <= letter <= "Z" else 0,
        sent_ns=cells.whole("ReceivedSvTimeNanos"),
        late_ns=cells.number("TimeOffsetNanos", 0.0),
        leap_s=cells.whole("LeapSecond", 0),
        rate_mps=_within(cells.number("PseudorangeRateMetersPerSecond"), _FASTEST_RATE_MPS),
        cn0_dbhz=_within(cells.number("Cn0DbHz"), _STRONGEST_DBHZ),
        phase_m=_within(cells.number("AccumulatedDeltaRangeMeters") * has_phase, _LONGEST_PHASE_M),
        phase_sigma_m=sigma_m if has_phase and sigma_m > 0.0 else 0.0,
        phase_broken=bool(phase_state & _PHASE_BROKEN),
        half_cycle=not phase_state & _HALF_CYCLE_RESOLVED,
    )


def _has_range(system: System, cells: Cells) -> bool:
    state, time_bits = (
        cells.whole("State"),
        _GLONASS_TIME_OF_DAY if system == System.GLONASS else _TIME_OF_WEEK,
    )
    is_whole = state & _CODE_LOCK and state & time_bits and not state & _MILLISECOND_AMBIGUOUS
    return bool(is_whole) and cells.number("ReceivedSvTimeUncertaintyNanos", 0.0) <= _VAGUEST_NS


def _carrier(system: System, stated_hz: float) -> tuple[float, Band | None]:
    """A phone that states none has only each system's first signal."""
    if math.isnan(stated_hz):
        nominal_hz, band = _CARRIERS[system][0]
        return math.nan if system == System.GLONASS else nominal_hz, band
    near = (each for each in _CARRIERS[system] if abs(each[0] - stated_hz) < _CARRIER_TOLERANCE_HZ)
    return next(near, (math.nan, None))


def _within(value: float, limit: float) -> float:
    """Phones write zero, or the largest float, for what they lack."""
    return value if 0.0 < abs(value) < limit else math.nan
