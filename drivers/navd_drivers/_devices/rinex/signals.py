"""Which of an observation file's columns hold each band."""

import numpy as np

from _navd_kernels.tables import Table
from navd_drivers._records.codes import BANDS
from navd_drivers._records.signals import Band, System, carrier_hz

_V212_NAMES = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}  # version 2.12 has letters for the civil codes
# Tracking modes, best first: the open codes and pilots, then the semi-codeless ones.
_PREFERENCE = "CELSXQIBDPWY"
# Version 2 has one phase a band, and only the range beside it shows which code that phase came from.
_V2_CODES = {
    System.GPS: {"C1": "C", "P1": "W", "C2": "X", "P2": "W"},
    System.GLONASS: {"C1": "C", "P1": "P", "C2": "C", "P2": "P"},
}


ABSENT = -1
# The four after the band are indices among a satellite's fields, and so is the rival: a range which, if it is
# there too, leaves the phase's code unknown.
_SIGNAL = np.dtype(
    [(name, "i8") for name in ("band", "range", "phase", "doppler", "cn0", "code", "rival")]
    + [("carrier_hz", "f8"), ("step_hz", "f8")]  # for each of GLONASS's channels
)


def signal_table(codes: list[list[str]], version: float) -> Table:
    """A row for each System's codes, padded with signals that have no range."""
    rows = [_signals(system, each, version) for system, each in zip(System, codes, strict=True)]
    table = np.full((len(rows), max(map(len, rows))), ABSENT, _SIGNAL)
    for system, signals in enumerate(rows):
        table[system, : len(signals)] = signals
    return table


def _signals(system: System, codes: list[str], version: float) -> list[tuple[float, ...]]:
    """By band, with the preferred signal of each first."""
    ranked = []
    for index, code in enumerate(codes):
        kind, name = code[0], _V212_NAMES.get(code[1:], code[1:])
        digit, mode = name[:1], name[1:] or kind  # version 2 has C1 and P1
        band = BANDS[system].get(digit)
        if system == System.BEIDOU and digit == "1" and (version < 3.03 or mode in "IQ"):
            band = Band.B1I  # its number changed from 1 to 2 in version 3.03
        if kind in "CP" and band is not None:
            siblings = (other + code[1:] for other in "LDS")
            phase, doppler, cn0 = (codes.index(each) if each in codes else ABSENT for each in siblings)
            letter = name[1] if name[1:].isalpha() and name.isascii() else _V2_CODES.get(system, {}).get(code)
            rival = codes.index("P2") if code == "C2" and "P2" in codes else ABSENT
            base_hz = carrier_hz(system, band)
            signal = band, index, phase, doppler, cn0, ord(letter) if letter else 0, rival
            ranked.append(
                (
                    band,
                    (_PREFERENCE + mode).index(mode),
                    (*signal, base_hz, carrier_hz(system, band, 1) - base_hz),
                )
            )
    return [signal for *_, signal in sorted(ranked)]
