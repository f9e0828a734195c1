"""The satellites' navigation messages, field by field, from each system's interface specification.

A layout starts after its page's own header, with parity removed. Angles are in semicircles.
"""

from typing import Literal, NamedTuple, TypeAlias


class Bits(NamedTuple):
    value: int
    size: int

    def cut(self, start: int, size: int) -> "Bits":
        """Bit 0 is the first that was sent."""
        return Bits(self.value >> (self.size - start - size) & ((1 << size) - 1), size)

    def after(self, start: int) -> "Bits":
        return self.cut(start, self.size - start)


def join(*parts: Bits) -> Bits:
    value = size = 0
    for part in parts:
        value, size = value << part.size | part.value, size + part.size
    return Bits(value, size)


class _Field(NamedTuple):
    name: str
    size: int
    unit: float = 1
    sign: Literal["none", "complement", "magnitude"] = "none"


Layout: TypeAlias = tuple[_Field, ...]


def read(layout: Layout, bits: Bits) -> dict[str, float]:
    terms, at = {}, 0
    for name, size, unit, sign in layout:
        value, top = bits.cut(at, size).value, 1 << (size - 1)
        if sign != "none" and value >= top:
            value = value - 2 * top if sign == "complement" else top - value
        terms[name] = value * unit
        at += size
    return terms


def _skip(size: int) -> _Field:
    return _Field("", size)


def _signed(name: str, size: int, power: int) -> _Field:
    return _Field(name, size, 2.0**power, "complement")


def _magnitude(name: str, size: int, power: int) -> _Field:
    return _Field(name, size, 2.0**power, "magnitude")


def _glonass_axis(axis: str) -> Layout:
    return _magnitude(f"v{axis}", 24, -20), _magnitude(f"a{axis}", 5, -30), _magnitude(axis, 27, -11)


_M0, _I0, _OMEGA0, _OMEGA = (_signed(f"{name}_rad", 32, -31) for name in ("m0", "i0", "omega0", "omega"))
_ECCENTRICITY, _SQRT_A = _Field("eccentricity", 32, 2.0**-33), _Field("sqrt_a", 32, 2.0**-19)
_DELTA_N = _signed("delta_n_radps", 16, -43)
_OMEGA_DOT, _I_DOT = _signed("omega_dot_radps", 24, -43), _signed("i_dot_radps", 14, -43)
_CUC, _CUS, _CIC, _CIS = (_signed(f"{name}_rad", 16, -29) for name in ("cuc", "cus", "cic", "cis"))
_CRC, _CRS = (_signed(f"{name}_m", 16, -5) for name in ("crc", "crs"))
# BeiDou's harmonic terms are finer.
_B_CUC, _B_CUS, _B_CIC, _B_CIS = (_signed(f"{name}_rad", 18, -31) for name in ("cuc", "cus", "cic", "cis"))
_B_CRC, _B_CRS = (_signed(f"{name}_m", 18, -6) for name in ("crc", "crs"))

# fmt: off
LNAV = (
    # subframe 1
    _skip(16), _Field("health", 6), _skip(90), _signed("group_delay_s", 8, -31), _Field("issue", 8),
    _Field("toc_s", 16, 16), _signed("af2_per_s", 8, -55), _signed("af1", 16, -43), _signed("af0_s", 22, -31),
    _skip(2),
    # 2
    _skip(8), _CRS, _DELTA_N, _M0, _CUC, _ECCENTRICITY, _CUS, _SQRT_A, _Field("toe_s", 16, 16), _skip(8),
    # 3
    _CIC, _OMEGA0, _CIS, _I0, _CRC, _OMEGA, _OMEGA_DOT, _skip(8), _I_DOT,
)
LNAV_ISSUE_AT = {1: 168, 2: 48, 3: 216}  # where each subframe has the issue, counted from its preamble
LNAV_IONOSPHERE = (  # subframe 4, page 18
    _skip(8),
    *(_signed(f"alpha{n}", 8, power) for n, power in enumerate((-30, -27, -24, -24))),
    *(_signed(f"beta{n}", 8, power) for n, power in enumerate((11, 14, 16, 16))),
)

INAV = (
    # word 1
    _Field("issue", 10), _Field("toe_s", 14, 60), _M0, _ECCENTRICITY, _SQRT_A, _skip(2),
    # 2
    _skip(10), _OMEGA0, _I0, _OMEGA, _I_DOT, _skip(2),
    # 3
    _skip(10), _OMEGA_DOT, _DELTA_N, _CUC, _CUS, _CRC, _CRS, _Field("sisa", 8),
    # 4
    _skip(10), _Field("prn", 6), _CIC, _CIS, _Field("toc_s", 14, 60), _signed("af0_s", 31, -34),
    _signed("af1", 21, -46), _signed("af2_per_s", 6, -59), _skip(2),
    # 5
    _skip(51), _signed("group_delay_s", 10, -32), _Field("health", 6),
)

_BEIDOU_START = (
    _Field("health", 1), _skip(22), _Field("toc_s", 17, 8), _Field("group_delay_s", 10, 1e-10, "complement"),
    _Field("tgd2_s", 10, 1e-10, "complement"),
)
_B_AF0, _B_AF1, _B_AF2 = _signed("af0_s", 24, -33), _signed("af1", 22, -50), _signed("af2_per_s", 11, -66)
D1 = (  # subframes 1 to 3
    *_BEIDOU_START, _skip(64), _B_AF2, _B_AF0, _B_AF1, _Field("issue", 5),
    _DELTA_N, _B_CUC, _M0, _ECCENTRICITY, _B_CUS, _B_CRC, _B_CRS, _SQRT_A, _Field("toe_s", 17, 8),
    _I0, _B_CIC, _OMEGA_DOT, _B_CIS, _I_DOT, _OMEGA0, _OMEGA,
)
D2 = (  # the geostationary satellites' subframe 1, whose fields run on from page to page
    *_BEIDOU_START, _B_AF0, _B_AF1, _B_AF2, _Field("issue", 5), _DELTA_N, _B_CUC, _M0, _B_CUS, _ECCENTRICITY,
    _SQRT_A, _B_CIC, _B_CIS, _Field("toe_s", 17, 8), _I0, _B_CRC, _B_CRS, _OMEGA_DOT, _OMEGA0, _OMEGA, _I_DOT,
)
# Where each page keeps its share of those: the start and the size. Page 2 holds only the ionosphere.
D2_SHARES = {
    1: (0, 60), 3: (38, 28), 4: (0, 64), 5: (0, 64), 6: (0, 64), 7: (0, 64), 8: (0, 66), 9: (0, 64),
    10: (0, 19),
}

B_CNAV2_DELAYS = (  # message 30, from its start
    _skip(121), _signed("b2a_s", 12, -34), _skip(86), _signed("b1c_s", 12, -34),
)

GLONASS = (
    # string 1
    _skip(16), *_glonass_axis("x"),
    # 2
    _Field("health", 1), _skip(3), _Field("toe_s", 7, 900), _skip(5), *_glonass_axis("y"),
    # 3
    _skip(1), _magnitude("gamma", 11, -40), _skip(3), _Field("malfunction", 1), *_glonass_axis("z"),
    # 4
    _magnitude("tau_s", 22, -30), _skip(43), _Field("slot", 5),
)
# fmt: on
