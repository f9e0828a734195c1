"""Knowing RTCM 2 when it comes. navd does not read it, but old stations and radios still send it."""

import re

# Each byte carries six bits, lowest first. They make words of 30, with the parity of GPS's own message.
_BITS = {byte: f"{byte & 63:06b}"[::-1] for byte in range(0x40, 0x80)}
_OTHER_BYTES = bytes(byte for byte in range(256) if byte not in _BITS)
_WORD_BITS = 30
_PARITY_MASKS = (0xBB1F3480, 0x5D8F9A40, 0xAEC7CD00, 0x5763E680, 0x6BB1F340, 0x8B7A89C0)
_DATA_MASK, _INVERTED = 0x3FFFFFC0, 1 << 30
# The last two bits of the word before, and three words of which the first begins with the preamble.
_START = re.compile(r"(?=(.(?:001100110|110011001).{82}))")
_ENOUGH_BYTES = 1 << 14


def is_rtcm2(data: bytes) -> bool:
    """Whether it has two messages of one station. Noise passes for one about once in 2²⁶ bits."""
    bits = "".join(map(_BITS.__getitem__, data[:_ENOUGH_BYTES].translate(None, _OTHER_BYTES)))
    counters: dict[int, int] = {}  # by station
    for start in _START.findall(bits):
        words = [_read(int(start[at : at + 32], 2)) for at in range(0, 3 * _WORD_BITS, _WORD_BITS)]
        match words:
            case [int(first), int(counter), int()] if counters.setdefault(first & 0x3FF, counter) != counter:
                return True
    return False


def _read(word: int) -> int | None:
    """Its 24 bits of data, if the parity holds."""
    word ^= _DATA_MASK if word & _INVERTED else 0
    parity = sum(((word & mask).bit_count() & 1) << 5 - at for at, mask in enumerate(_PARITY_MASKS))
    return (word & _DATA_MASK) >> 6 if parity == word & 63 else None
