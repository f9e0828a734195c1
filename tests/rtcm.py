"""Streams that a base may send, and that navd cannot use."""

from navd_drivers._reading.crc24q import crc24q

# The data bits under each parity bit, from IS-GPS-200's table 20-XIV, after which of the last word's two.
_PARITY = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)


def rtcm2(messages, slip_bits=0):
    """So many of type 1, for nine satellites. A radio's words need not begin with its bytes."""
    bits = [0] * (6 + slip_bits)
    for count in range(messages):
        head = [0x66 << 16 | 1 << 10 | 77, count << 11 | count % 8 << 8 | 15 << 3]
        for word in head + [(count + 1) * 0x9E3779 * at % (1 << 24) for at in range(1, 16)]:
            data, last = [int(bit) for bit in f"{word:024b}"], {29: bits[-2], 30: bits[-1]}
            bits += [bit ^ last[30] for bit in data]
            bits += [(last[first] + sum(data[at - 1] for at in places)) % 2 for first, places in _PARITY]
    return bytes(
        0x40 + sum(bit << n for n, bit in enumerate(bits[at : at + 6])) for at in range(0, len(bits), 6)
    )


def frames(stream):
    while stream:
        size = int.from_bytes(stream[1:3]) + 6
        yield stream[:size]
        stream = stream[size:]


def relabelled(stream, change):
    """`change` takes each message's number and station, and gives new ones."""
    parts = []
    for frame in frames(stream):
        number, station = change(*divmod(int.from_bytes(frame[3:6]), 1 << 12))
        body = frame[:3] + (number << 12 | station).to_bytes(3) + frame[6:-3]
        parts.append(body + crc24q(body).to_bytes(3))
    return b"".join(parts)


def as_msm3(number, station):
    return number - 4 if number > 1070 else number, station


def position_of_station_9(number, station):
    return number, 9 if number == 1005 else station
