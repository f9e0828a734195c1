"""Values that no device should send, but that a checksum would vouch for."""

import math
import struct

_ABSURD = [
    *(struct.pack(layout, value) for layout in ("<d", ">d", "<f") for value in (math.nan, math.inf, -1e38)),
    struct.pack(">d", 1e308),
    b"\xff" * 8,
    bytes(8),
]


def with_absurd_values(body, head_bytes, count, rng):
    body = bytearray(body)
    for _ in range(count):
        at, patch = rng.randrange(head_bytes, len(body)), rng.choice([rng.choice(_ABSURD), rng.randbytes(1)])
        body[at : at + len(patch)] = patch[: len(body) - at]
    return bytes(body)
