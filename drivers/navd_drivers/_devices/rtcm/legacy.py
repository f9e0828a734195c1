"""The messages that came before MSM: 1002 and 1004 for GPS, and 1010 and 1012 for GLONASS."""

import math
from collections.abc import Iterator

from navd_drivers._devices.rtcm.bits import BitReader
from navd_drivers._devices.rtcm.header import Header
from navd_drivers._reading.tracking import Signal
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, carrier_hz, satellite_id

_WITH_L2 = (1004, 1012)
_CODES = {  # by a band's code indicator
    (System.GPS, Band.L1): "CP",
    (System.GPS, Band.L2): "XPDW",
    (System.GLONASS, Band.L1): "CP",
    (System.GLONASS, Band.L2): "CPPP",
}
_RANGE_UNIT_M, _PHASE_UNIT_M, _CN0_UNIT_DBHZ = 0.02, 0.0005, 0.25
_WRAP_CYCLES = 1500  # the sender keeps the phase near the range by steps of this size


def _lock_s(indicator: int) -> float:
    """The steps double in size after every 24, and 127 stands for 937 s or more."""
    if indicator >= 127:
        return 937.0 if indicator == 127 else math.inf
    doublings, steps = divmod(indicator, 24)
    return float((24 + steps << doublings) - 24)


class LegacyReader:
    def __init__(self, glonass_channels: dict[int, int]) -> None:
        """The channels that these messages give are added to `glonass_channels`."""
        self._channels = glonass_channels
        self._leads_cycles: dict[tuple[int, Band], float] = {}  # of each phase over its satellite's range

    def read_signals(self, system: System, header: Header, bits: BitReader) -> list[Signal]:
        count = bits.unsigned(5)
        bits.unsigned(4)  # smoothing
        return [signal for _ in range(count) for signal in self._satellite(system, header, bits)]

    def _satellite(self, system: System, header: Header, bits: BitReader) -> Iterator[Signal]:
        glonass = system == System.GLONASS
        satellite, indicator = satellite_id(system, bits.unsigned(6)), bits.unsigned(1)
        channel = bits.unsigned(5) - 7 if glonass else 0
        l1_range_m = bits.unsigned(24 + glonass) * _RANGE_UNIT_M
        lead_m, lock = bits.measured(20, _PHASE_UNIT_M), bits.unsigned(7)
        l1_range_m += bits.unsigned(8 - glonass) * (1 + glonass) * LIGHT_SPEED_MPS / 1000
        bands = {Band.L1: (indicator, 0.0, lead_m, lock, bits.unsigned(8))}
        if header.number in _WITH_L2:
            indicator, difference_m = bits.unsigned(2), bits.measured(14, _RANGE_UNIT_M)
            lead_m, lock = bits.measured(20, _PHASE_UNIT_M), bits.unsigned(7)
            bands[Band.L2] = indicator, difference_m, lead_m, lock, bits.unsigned(8)
        if satellite is None or not l1_range_m or channel > 13:
            return
        if glonass:
            self._channels[satellite] = channel

        for band, (indicator, difference_m, lead_m, lock, cn0) in bands.items():
            if math.isnan(difference_m) and math.isnan(lead_m):
                continue
            frequency_hz = carrier_hz(system, band, channel)
            wavelength_m = LIGHT_SPEED_MPS / frequency_hz
            yield Signal(
                satellite,
                band,
                frequency_hz,
                l1_range_m + difference_m,
                l1_range_m / wavelength_m + self._unwrapped(satellite, band, lead_m / wavelength_m),
                doppler_hz=math.nan,
                cn0_dbhz=cn0 * _CN0_UNIT_DBHZ or math.nan,
                half_cycle=False,
                code=ord(_CODES[system, band][indicator]),
                phase_sigma_cycles=0.0,
                rank=0,
                phase_state=(header.station, "legacy"),
                least_lock_s=_lock_s(lock),
                most_lock_s=_lock_s(lock + 1),
            )

    def _unwrapped(self, satellite: int, band: Band, lead_cycles: float) -> float:
        if not math.isnan(lead_cycles):
            before_cycles = self._leads_cycles.get((satellite, band), lead_cycles)
            lead_cycles += _WRAP_CYCLES * round((before_cycles - lead_cycles) / _WRAP_CYCLES)
            self._leads_cycles[satellite, band] = lead_cycles
        return lead_cycles
