"""Records to RXM-RAWX and RXM-SFRBX, for the simulator. Only GPS is sent."""

import math
import struct
from dataclasses import asdict

from navd_drivers._devices.ublox import rawx, sfrbx
from navd_drivers._devices.ublox.framing import RAWX, SFRBX, frame
from navd_drivers._reading import layouts
from navd_drivers._reading.layouts import Bits, join
from navd_drivers._records import Epoch, GnssRecord, Ionosphere, KeplerEphemeris
from navd_drivers._records.broadcast import SEMICIRCLES
from navd_drivers._records.gpstime import WEEK_S, leap_seconds, to_week
from navd_drivers._records.signals import Band, System, prn_of, system_of

_SIGNAL_IDS = {Band.L1: 0, Band.L2: 3}
_RANGE_VALID, _PHASE_VALID_AND_RESOLVED = 0x01, 0x06
_LEAP_KNOWN = 0x01
_PHASE_SIGMA = 1
_SUBFRAME_BITS = 192  # after the telemetry and handover words
_IONOSPHERE_PAGE = Bits(0b01_111000, 8)


class UbloxEncoder:
    def __init__(self) -> None:
        self._locked_gps_s: dict[tuple[int, int], float] = {}

    def encode(self, record: GnssRecord) -> bytes:
        if isinstance(record, Epoch):
            return self._epoch(record)
        if isinstance(record, KeplerEphemeris) and system_of(record.satellite) == System.GPS:
            return _ephemeris(record)
        if isinstance(record, Ionosphere):
            names = (f"{name}{n}" for name in ("alpha", "beta") for n in range(4))
            bits = _write(layouts.LNAV_IONOSPHERE, dict(zip(names, record.alpha + record.beta, strict=True)))
            return _subframe(1, 4, join(_IONOSPHERE_PAGE, bits.after(8)))
        return b""

    def _epoch(self, epoch: Epoch) -> bytes:
        measurements, earlier, self._locked_gps_s = [], self._locked_gps_s, {}
        for row in epoch.observations:
            signal = satellite, band = int(row["satellite"]), int(row["band"])
            if system_of(satellite) != System.GPS:
                continue
            locked_gps_s = epoch.gps_s if row["slipped"] else earlier.get(signal, epoch.gps_s)
            self._locked_gps_s[signal] = locked_gps_s
            measurements.append(
                rawx.MEASUREMENT.pack(
                    *(row["range_m"], row["phase_cycles"], row["doppler_hz"]),
                    *(0, prn_of(satellite), _SIGNAL_IDS[Band(band)], 0),
                    min(round(1e3 * (epoch.gps_s - locked_gps_s)), 64500),
                    round(row["cn0_dbhz"]),
                    _PHASE_SIGMA,
                    _RANGE_VALID | _PHASE_VALID_AND_RESOLVED * math.isfinite(row["phase_cycles"]),
                )
            )
        week, tow_s = to_week(epoch.gps_s)
        head = rawx.HEAD.pack(tow_s, week, leap_seconds(epoch.gps_s), len(measurements), _LEAP_KNOWN)
        return frame(RAWX, head + b"".join(measurements))


def _ephemeris(ephemeris: KeplerEphemeris) -> bytes:
    terms = asdict(ephemeris)
    terms |= {name: terms[name] / math.pi for name in SEMICIRCLES}
    terms |= {"toe_s": ephemeris.toe_gps_s % WEEK_S, "toc_s": ephemeris.toc_gps_s % WEEK_S}
    bits = _write(layouts.LNAV, terms | {"health": not ephemeris.healthy})
    bits = join(bits, Bits(0, 3 * _SUBFRAME_BITS - bits.size))
    return b"".join(
        _subframe(
            prn_of(ephemeris.satellite),
            number,
            _with_issue(bits.cut((number - 1) * _SUBFRAME_BITS, _SUBFRAME_BITS), number, ephemeris.issue),
        )
        for number in layouts.LNAV_ISSUE_AT
    )


def _with_issue(bits: Bits, number: int, issue: int) -> Bits:
    at = layouts.LNAV_ISSUE_AT[number] - 48
    return join(bits.cut(0, at), Bits(issue & 0xFF, 8), bits.after(at + 8))


def _write(layout: layouts.Layout, terms: dict[str, float]) -> Bits:
    return join(
        *(Bits(round(terms.get(name, 0) / unit) % (1 << size), size) for name, size, unit, _ in layout)
    )


def _subframe(prn: int, number: int, data: Bits) -> bytes:
    """Parity is left at zero, since a receiver has checked it."""
    bits = join(Bits(0x8B, 8), Bits(number, 38), Bits(0, 2), data, Bits(0, _SUBFRAME_BITS - data.size))
    words = struct.pack("<10I", *(bits.cut(24 * index, 24).value << 6 for index in range(10)))
    return frame(SFRBX, sfrbx.HEAD.pack(0, prn, 0, 0, 10) + words)
