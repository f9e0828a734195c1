"""Which of an observation file's columns hold each band."""

from typing import NamedTuple

from navd_drivers._signals import Band, System

_BANDS = {
    System.GPS: {"1": Band.L1, "2": Band.L2, "5": Band.L5},
    System.GLONASS: {"1": Band.L1, "2": Band.L2},
    System.GALILEO: {"1": Band.L1, "7": Band.E5B, "5": Band.L5},
    System.BEIDOU: {"2": Band.B1I, "1": Band.L1, "7": Band.E5B, "5": Band.L5, "6": Band.B3I},
    System.QZSS: {"1": Band.L1, "2": Band.L2, "5": Band.L5},
}
# Tracking modes, best first: the open codes and pilots, then the semi-codeless ones.
_PREFERENCE = "CELSXQIBDPWY"


class Signal(NamedTuple):
    """Indices among a satellite's observations; None for one that the file lacks."""

    range: int
    phase: int | None
    doppler: int | None
    cn0: int | None


def signals_by_band(system: System, codes: list[str], version: float) -> list[tuple[Band, list[Signal]]]:
    """Each band's signals, with the preferred band and signal first."""
    ranked: dict[Band, list[tuple[int, Signal]]] = {}
    for index, code in enumerate(codes):
        kind, digit, mode = code[0], code[1:2], code[2:] or code[0]  # version 2 has C1 and P1
        band = _BANDS[system].get(digit)
        if system == System.BEIDOU and digit == "1" and (version < 3.03 or mode in "IQ"):
            band = Band.B1I  # its number changed from 1 to 2 in version 3.03
        if kind in "CP" and band is not None:
            siblings = (other + code[1:] for other in "LDS")
            signal = Signal(index, *(codes.index(each) if each in codes else None for each in siblings))
            ranked.setdefault(band, []).append(((_PREFERENCE + mode).index(mode), signal))
    return [(band, [signal for _, signal in sorted(ranked[band])]) for band in sorted(ranked)]
