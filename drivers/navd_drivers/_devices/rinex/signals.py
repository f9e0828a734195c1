"""Which of an observation file's columns hold each band."""

from typing import NamedTuple

from navd_drivers._records.codes import BANDS
from navd_drivers._records.signals import Band, System

_V212_NAMES = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}  # version 2.12 has letters for the civil codes
# Tracking modes, best first: the open codes and pilots, then the semi-codeless ones.
_PREFERENCE = "CELSXQIBDPWY"
# Version 2 has one phase a band, and only the range beside it shows which code that phase came from.
_V2_CODES = {
    System.GPS: {"C1": "C", "P1": "W", "C2": "X", "P2": "W"},
    System.GLONASS: {"C1": "C", "P1": "P", "C2": "C", "P2": "P"},
}


class Signal(NamedTuple):
    """Indices among a satellite's observations; None for one that the file lacks."""

    range: int
    phase: int | None
    doppler: int | None
    cn0: int | None
    code: int  # OBSERVATION's
    rival: int | None  # a range which, if it is there too, leaves the phase's code unknown


def signals_by_band(system: System, codes: list[str], version: float) -> list[tuple[Band, list[Signal]]]:
    """Each band's signals, with the preferred band and signal first."""
    ranked: dict[Band, list[tuple[int, Signal]]] = {}
    for index, code in enumerate(codes):
        kind, name = code[0], _V212_NAMES.get(code[1:], code[1:])
        digit, mode = name[:1], name[1:] or kind  # version 2 has C1 and P1
        band = BANDS[system].get(digit)
        if system == System.BEIDOU and digit == "1" and (version < 3.03 or mode in "IQ"):
            band = Band.B1I  # its number changed from 1 to 2 in version 3.03
        if kind in "CP" and band is not None:
            siblings = (other + code[1:] for other in "LDS")
            phase, doppler, cn0 = (codes.index(each) if each in codes else None for each in siblings)
            letter = name[1] if name[1:].isalpha() and name.isascii() else _V2_CODES.get(system, {}).get(code)
            rival = codes.index("P2") if code == "C2" and "P2" in codes else None
            signal = Signal(index, phase, doppler, cn0, ord(letter) if letter else 0, rival)
            ranked.setdefault(band, []).append(((_PREFERENCE + mode).index(mode), signal))
    return [(band, [signal for _, signal in sorted(ranked[band])]) for band in sorted(ranked)]
