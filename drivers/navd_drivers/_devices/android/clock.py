"""The receiver's clock. Times are whole nanoseconds, since a float of GPS time steps by 256 ns, or 77 m."""

from typing import NamedTuple

from navd_drivers._devices.android.columns import Cells

_MILLISECOND_NS = 1_000_000


class ClockReading(NamedTuple):
    """What all the Raw lines of an epoch repeat."""

    hardware_ns: int
    bias_ns: int  # the phone's newest estimate of hardware time less GPS time; 0 until it has one
    fine_bias_ns: float
    bias_sigma_ns: float
    discontinuities: int
    elapsed_ns: int  # the same instant on the sensors' clock; 0 if the log does not say

    @property
    def gps_ns(self) -> int:
        return self.hardware_ns - self.bias_ns


def read_clock(cells: Cells) -> ClockReading:
    return ClockReading(
        cells.whole("TimeNanos"),
        cells.whole("FullBiasNanos", 0),
        cells.number("BiasNanos", 0.0),
        cells.number("BiasUncertaintyNanos", 0.0),
        cells.whole("HardwareClockDiscontinuityCount", 0),
        cells.whole("ChipsetElapsedRealtimeNanos", 0),
    )


class FreeClock:
    """The phone estimates its bias anew at each epoch, but Doppler and phase follow the free oscillator.

    So one bias is held for as long as the oscillator runs unbroken, and the ranges follow it too. Like a
    survey receiver's, this clock is kept near GPS time by steps of whole milliseconds.
    """

    def __init__(self) -> None:
        self._held: ClockReading | None = None

    def hold(self, reading: ClockReading) -> ClockReading:
        """The reading, with the held bias for its own."""
        held = self._held
        if held is None or held.discontinuities != reading.discontinuities:
            held = reading
        steps = int((reading.bias_ns - held.bias_ns) / _MILLISECOND_NS)
        bias_ns = held.bias_ns + steps * _MILLISECOND_NS
        self._held = reading._replace(bias_ns=bias_ns, fine_bias_ns=held.fine_bias_ns)
        return self._held
