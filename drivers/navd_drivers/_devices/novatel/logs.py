"""The logs that navd reads, field by field. ASCII has the same fields as binary, in the same order."""

import re
import struct
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any

from navd_drivers._records.aiding import Solution

COMPUTED, WGS84 = 0, 61
# The other types of solution were typed in, or were carried on by an IMU or by dead reckoning.
_TYPES: dict[Solution, dict[str, int]] = {
    "single": {"SINGLE": 16},
    "differential": {"PSRDIFF": 17, "WAAS": 18, "PPP": 69, "PPP_BASIC": 78}
    | {"PPP_CONVERGING": 68, "PPP_BASIC_CONVERGING": 77},
    "float": {"L1_FLOAT": 32, "IONOFREE_FLOAT": 33, "NARROW_FLOAT": 34},
    "fixed": {"L1_INT": 48, "WIDE_INT": 49, "NARROW_INT": 50},
}
SOLUTIONS = {number: solution for solution, types in _TYPES.items() for number in types.values()}

# The names that ASCII has for the values that navd acts on. Any other name is read as _OTHER.
_NAMED = ChainMap({"FALSE": 0, "TRUE": 1, "SOL_COMPUTED": COMPUTED, "WGS84": WGS84}, *_TYPES.values())
_OTHER = 255
# struct's codes, and three for what ASCII writes in its own way
_PACKED_AS = {"name": "I", "hex": "I", "text": "4s"}
_PARSERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys("BHIi", int),
    **dict.fromkeys("fd", float),
    "name": lambda field: _NAMED.get(field, _OTHER),
    "hex": lambda field: int(field, 16),
    "text": str.encode,
}


class Layout:
    """Written as `code: name name; code: name`. It may stop after the last field that navd reads."""

    def __init__(self, text: str, repeats: bool = False) -> None:
        """One that `repeats` comes after a count of its items."""
        groups = re.findall(r"(\w+): ([^;]+)", text)
        fields = [(code, name) for code, names in groups for name in names.split()]
        self._names, self._repeats = [name for _, name in fields], repeats
        self._parsers = [_PARSERS.get(code, bytes.fromhex) for code, _ in fields]
        self._struct = struct.Struct("<" + "".join(_PACKED_AS.get(code, code) for code, _ in fields))

    def read(self, body: bytes) -> dict[str, Any]:
        return dict(zip(self._names, self._struct.unpack_from(body), strict=True))

    def from_ascii(self, fields: Sequence[str]) -> bytes:
        """The binary body that says the same."""
        width = len(self._parsers)
        if not self._repeats:
            return self._pack(fields[:width])
        items = (self._pack(fields[at : at + width]) for at in range(1, len(fields), width))
        return struct.pack("<I", int(fields[0])) + b"".join(items)

    def _pack(self, fields: Sequence[str]) -> bytes:
        values = [parse(field) for parse, field in zip(self._parsers, fields, strict=True)]
        try:
            return self._struct.pack(*values)
        except OverflowError as error:
            raise ValueError("a number too large for its field") from error


_HARMONICS = "cuc_rad cus_rad crc_m crs_m cic_rad cis_rad"
_ORBIT = (
    f"delta_n_radps m0_rad eccentricity omega_rad {_HARMONICS} i0_rad i_dot_radps omega0_rad omega_dot_radps"
)
_LNAV = Layout(
    f"I: prn; d: _; I: health issue last_issue _ _; d: toe_s a_m {_ORBIT}; I: clock_issue; "
    "d: toc_s group_delay_s af0_s af1 af2_per_s"
)
_RAW_LNAV = Layout("I: prn _ _; 30s: first second third")
_ONE_GALILEO_MESSAGE = (
    "H: issue; B: sisa _; I: toe_s toc_s; d: m0_rad delta_n_radps eccentricity sqrt_a i0_rad i_dot_radps "
    f"omega0_rad omega_rad omega_dot_radps {_HARMONICS} af0_s af1 af2_per_s e5a_delay_s"
)
_HEADING = Layout("name: status type; f: length_m yaw_deg _ _ sigma_deg")

# By name: the number of its binary form, and its layout, or None for one that is only recognised.
LOGS: dict[str, tuple[int, Layout | None]] = {
    "RANGE": (43, Layout("H: _ _; d: _; f: _; d: _; f: _ _ _ _; hex: _", repeats=True)),
    "RANGECMP": (140, Layout("24s: _", repeats=True)),
    "RANGECMP2": (1273, None),
    "RANGECMP3": (1734, None),
    "RANGECMP4": (2050, None),
    "RANGECMP5": (2537, None),
    "GPSEPHEM": (7, _LNAV),
    "QZSSEPHEMERIS": (1336, _LNAV),
    "RAWEPHEM": (41, _RAW_LNAV),
    "QZSSRAWEPHEM": (1331, _RAW_LNAV),
    "QZSSRAWSUBFRAME": (1330, Layout("I: prn _; 30s: subframe")),
    "GLOEPHEMERIS": (
        723,
        Layout(
            "H: prn channel_7; B: _ _; H: week; I: toe_ms _; H: _; B: _ _; I: _ health; "
            "d: x y z vx vy vz ax ay az tau_s _ gamma"
        ),
    ),
    "GALEPHEMERIS": (
        1122,
        Layout(
            "I: prn; name: has_fnav has_inav; B: e1_health e5a_health e5b_health e1_invalid e5a_invalid "
            f"e5b_invalid sisa _; I: issue toe_s; d: sqrt_a {_ORBIT}; "
            "I: fnav_toc_s; d: fnav_af0_s fnav_af1 fnav_af2_per_s; "
            "I: toc_s; d: af0_s af1 af2_per_s e5a_delay_s e5b_delay_s"
        ),
    ),
    "GALINAVEPHEMERIS": (
        1309,
        Layout(
            "I: prn; B: e5b_health e5b_invalid _ _ e1_health e1_invalid _ _; "
            f"{_ONE_GALILEO_MESSAGE} e5b_delay_s"
        ),
    ),
    "GALFNAVEPHEMERIS": (1310, Layout(f"I: prn; B: e5a_health e5a_invalid _ _; {_ONE_GALILEO_MESSAGE}")),
    "BDSEPHEMERIS": (
        1696,
        Layout(
            "I: prn _; d: _; I: health; d: group_delay_s tgd2_s; I: _ toc_s; d: af0_s af1 af2_per_s; "
            "I: issue toe_s; d: sqrt_a eccentricity omega_rad delta_n_radps m0_rad omega0_rad "
            f"omega_dot_radps i0_rad i_dot_radps {_HARMONICS}"
        ),
    ),
    "IONUTC": (8, Layout("d: a0 a1 a2 a3 b0 b1 b2 b3; I: _ _; d: _ _; I: _ _; i: leap_s next_leap_s")),
    "BESTPOS": (
        42,
        Layout(
            "name: status type; d: lat_deg lon_deg above_geoid_m; f: geoid_m; name: datum; "
            "f: sigma_north_m sigma_east_m sigma_up_m; text: _; f: _ _; B: _ satellites"
        ),
    ),
    "HEADING": (971, _HEADING),
    "HEADING2": (1335, _HEADING),
    "DUALANTENNAHEADING": (2042, _HEADING),
}
