"""The checksum of RTCM 3 frames and of Galileo's pages."""

import numpy as np

from _navd_kernels.kernel import kernel

_POLYNOMIAL = 0x1864CFB


def _remainder(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc = crc << 1 ^ (_POLYNOMIAL if crc & 0x800000 else 0)
    return crc


_TABLE = np.array([_remainder(byte) for byte in range(256)])


@kernel
def crc24q(data: bytes) -> int:
    """Zero for data that ends with its own checksum."""
    crc = 0
    for index in range(len(data)):
        crc = (crc << 8 & 0xFFFFFF) ^ _TABLE[crc >> 16 ^ data[index]]
    return crc
