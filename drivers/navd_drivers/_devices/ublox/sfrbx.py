"""RXM-SFRBX: pages of the satellites' own messages, gathered into ephemerides."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from _navd_kernels.tables import Triple
from navd_drivers._devices.ublox.rawx import SYSTEMS
from navd_drivers._reading import layouts
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._reading.layouts import LNAV_ISSUE_AT, Bits, join, read
from navd_drivers._records import Broadcast, Ionosphere
from navd_drivers._records.broadcast import glonass_ephemeris, kepler_ephemeris
from navd_drivers._records.signals import System, prn_of, satellite_id, system_of

HEAD = struct.Struct("<5B3x")  # system, satellite, signal, GLONASS channel + 7, words

# The signals that carry LNAV, I/NAV, D1 or D2, and GLONASS's strings. Generation 8 calls every signal 0.
_SIGNAL_IDS = {
    System.GPS: (0,),
    System.QZSS: (0, 12),
    System.GALILEO: (0, 1, 5),
    System.BEIDOU: (0, 1, 2, 3, 4, 10),
    System.GLONASS: (0, 2),
}
_B2A_SIGNAL_ID, _B2A_WORDS, _B2A_DELAYS_MESSAGE = 8, 9, 30
_LNAV_PREAMBLE, _BEIDOU_PREAMBLE = 0x8B, 0x712
_LNAV_IONOSPHERE_PAGE = 56
_PAGE_LIFE_S = 1800.0  # no issue number comes round again so soon
_GLONASS_STRING_LIFE_S = 20.0  # they have none, so must all come from one frame
# Hamming's code numbers a string's bits so that its check bits, the last eight, fall on the powers of two.
_HAMMING_PLACES = (*(1 << n for n in range(7)), 0, *(n for n in range(1, 85) if n & (n - 1)))


class _Page(NamedTuple):
    bits: Bits
    edition: int | None  # pages belong together only if this is the same; None goes with any
    received_gps_s: float


class SfrbxReader:
    def __init__(self) -> None:
        self._pages: dict[int, dict[int, _Page]] = {}
        self._delays_s: dict[int, Triple] = {}  # which go out with the next ephemeris
        self._now_gps_s = 0.0

    def read(self, payload: bytes, now_gps_s: float, leap_s: int) -> list[Broadcast]:
        """Raises ValueError for a page that fails its own check."""
        gnss, prn, signal, channel_7, count = HEAD.unpack_from(payload)
        system = SYSTEMS.get(gnss)
        is_b2a = (system, signal, count) == (System.BEIDOU, _B2A_SIGNAL_ID, _B2A_WORDS)
        if system is None or not (is_b2a or signal in _SIGNAL_IDS[system]):
            return []
        if (satellite := satellite_id(system, prn)) is None:
            return []
        words = struct.unpack_from(f"<{count}I", payload, HEAD.size)
        self._now_gps_s = now_gps_s
        if system == System.GLONASS:
            return self._glonass(satellite, words, channel_7 - 7, leap_s) if count >= 4 else []
        if system == System.GALILEO:
            return self._galileo(satellite, words) if count >= 8 else []
        if is_b2a:
            self._note_delays(satellite, join(*(Bits(word, 32) for word in words)))
        if count != 10:
            return []
        return self._beidou(satellite, words) if system == System.BEIDOU else self._lnav(satellite, words)

    def _gather(
        self, satellite: int, number: int, bits: Bits, edition: int | None, needed: Iterable[int]
    ) -> Bits | None:
        """Keep one page. If that completes an edition, returns the needed pages end to end."""
        pages = self._pages.setdefault(satellite, {})
        pages[number] = _Page(bits, edition, self._now_gps_s)
        life_s = _GLONASS_STRING_LIFE_S if system_of(satellite) == System.GLONASS else _PAGE_LIFE_S
        chosen = []
        for wanted in needed:
            if wanted not in pages or abs(self._now_gps_s - pages[wanted].received_gps_s) > life_s:
                return None
            chosen.append(pages[wanted])
        if len({page.edition for page in chosen} - {None}) > 1:
            return None
        pages.clear()
        return join(*(page.bits for page in chosen))

    def _lnav(self, satellite: int, words: tuple[int, ...]) -> list[Broadcast]:
        # Generation 8 and early 9 do not label CNAV, whose words use all 32 bits.
        if words[0] >> 24 == _LNAV_PREAMBLE or words[0] >> 22 & 0xFF != _LNAV_PREAMBLE:
            return []
        bits = join(*(Bits(word >> 6 & 0xFFFFFF, 24) for word in words))
        number = bits.cut(43, 3).value
        if number in LNAV_ISSUE_AT:
            issue = bits.cut(LNAV_ISSUE_AT[number], 8).value
            whole = self._gather(satellite, number, bits.after(48), issue, LNAV_ISSUE_AT)
            return [kepler_ephemeris(satellite, read(layouts.LNAV, whole), self._now_gps_s)] if whole else []
        # QZSS has the same page, but its coefficients are fitted to its own region.
        if (system_of(satellite), number, bits.cut(50, 6).value) == (System.GPS, 4, _LNAV_IONOSPHERE_PAGE):
            _, a0, a1, a2, a3, b0, b1, b2, b3 = read(layouts.LNAV_IONOSPHERE, bits.after(48)).values()
            return [Ionosphere((a0, a1, a2, a3), (b0, b1, b2, b3))]
        return []

    def _galileo(self, satellite: int, words: tuple[int, ...]) -> list[Broadcast]:
        even, odd = (join(*(Bits(word, 32) for word in words[at : at + 4])) for at in (0, 4))
        if (even.cut(0, 2).value, odd.cut(0, 2).value) != (0b00, 0b10):  # an alert, or halves out of order
            return []
        if crc24q(join(even.cut(0, 114), odd.cut(0, 106)).value.to_bytes(28)):
            raise ValueError("a Galileo page failed its checksum")
        bits = join(even.cut(2, 112), odd.cut(2, 16))
        number = bits.cut(0, 6).value
        issue = bits.cut(6, 10).value if number != 5 else None
        if not (whole := self._gather(satellite, number, bits.after(6), issue, range(1, 6))):
            return []
        terms = read(layouts.INAV, whole)
        if terms["prn"] != prn_of(satellite):
            raise ValueError("another satellite's ephemeris")
        return [kepler_ephemeris(satellite, terms, self._now_gps_s)]

    def _beidou(self, satellite: int, words: tuple[int, ...]) -> list[Broadcast]:
        bits = join(Bits(words[0], 30).cut(0, 26), *(Bits(word, 30).cut(0, 22) for word in words[1:]))
        if bits.cut(0, 11).value != _BEIDOU_PREAMBLE:
            return []
        # There is no issue number in common, so the edition is the second at which the frame began.
        number, sent_s, whole = bits.cut(15, 3).value, bits.cut(18, 20).value, None
        geostationary = not 6 <= prn_of(satellite) <= 58
        if not geostationary:
            whole = self._gather(satellite, number, bits.after(38), sent_s - 6 * number, (1, 2, 3))
        elif number == 1 and (page := bits.cut(38, 4).value) in layouts.D2_SHARES:
            share = bits.after(42).cut(*layouts.D2_SHARES[page])
            whole = self._gather(satellite, page, share, sent_s - 3 * page, layouts.D2_SHARES)
        if not whole:
            return []
        terms = read(layouts.D2 if geostationary else layouts.D1, whole)
        if terms["toe_s"] != terms["toc_s"]:  # the satellite changed its ephemeris in mid-frame
            return []
        ephemeris = kepler_ephemeris(satellite, terms, self._now_gps_s)
        return [replace(ephemeris, band_delays_s=self._delays_s.get(satellite, ephemeris.band_delays_s))]

    def _note_delays(self, satellite: int, bits: Bits) -> None:
        if (bits.cut(0, 6).value, bits.cut(6, 6).value) == (prn_of(satellite), _B2A_DELAYS_MESSAGE):
            if crc24q(bits.value.to_bytes(4 * _B2A_WORDS)):
                raise ValueError("a BeiDou page failed its checksum")
            terms = read(layouts.B_CNAV2_DELAYS, bits)
            self._delays_s[satellite] = terms["b1c_s"], 0.0, terms["b2a_s"]

    def _glonass(self, satellite: int, words: tuple[int, ...], channel: int, leap_s: int) -> list[Broadcast]:
        bits = join(*(Bits(word, 32) for word in words[:3])).cut(0, 85)
        syndrome = 0
        for index, place in enumerate(_HAMMING_PLACES):
            syndrome ^= place * (bits.value >> index & 1)
        if syndrome or bits.value.bit_count() % 2:
            raise ValueError("a GLONASS string failed its check")
        frame_number = words[3]
        if not (
            whole := self._gather(satellite, bits.cut(1, 4).value, bits.cut(5, 72), frame_number, range(1, 5))
        ):
            return []
        terms = read(layouts.GLONASS, whole)
        if terms["slot"] != prn_of(satellite):
            raise ValueError("another satellite's ephemeris")
        terms |= {"channel": channel, "health": terms["health"] or terms["malfunction"]}
        return [glonass_ephemeris(satellite, terms, self._now_gps_s, leap_s)]
