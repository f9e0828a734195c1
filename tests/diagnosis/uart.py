"""What a UART makes of bytes that were sent at another baud."""

import numpy as np


def misheard(data, sent_baud, heard_baud):
    octets = np.unpackbits(np.frombuffer(data, np.uint8)[:, None], axis=1, bitorder="little")
    levels = np.pad(octets, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))).ravel().tolist()
    bit = sent_baud / heard_baud
    heard, at = bytearray(), 0
    while at + 10 * bit + 1 < len(levels):
        if levels[at] == 0 and (at == 0 or levels[at - 1] == 1):
            heard.append(sum(levels[int(at + (n + 1.5) * bit)] << n for n in range(8)))
            at += int(9.5 * bit)
        at += 1
    return bytes(heard)
