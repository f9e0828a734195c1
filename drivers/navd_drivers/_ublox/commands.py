"""Set-up for a u-blox receiver. It goes to RAM only, so a power cycle undoes it."""

from pyubx2 import SET, SET_LAYER_RAM, TXN_NONE, UBXMessage

_RXM, _RAWX, _SFRBX = 0x02, 0x15, 0x13


def raw_output(port: int, rate_hz: int) -> list[bytes]:
    """The same request in both dialects; a receiver refuses the one that it does not speak."""
    period_ms = 1000 // rate_hz
    settings = [("CFG_RATE_MEAS", period_ms), ("CFG_RATE_NAV", 1)]
    for name in ("UART2",) if port == 1 else ("UART1", "USB"):
        settings += [
            (f"CFG_{name}OUTPROT_UBX", 1),
            (f"CFG_MSGOUT_UBX_RXM_RAWX_{name}", 1),
            (f"CFG_MSGOUT_UBX_RXM_SFRBX_{name}", 1),
        ]
    messages = [
        UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, settings),
        # Generation 8. The short form of CFG-MSG applies to the port that it arrives on.
        UBXMessage("CFG", "CFG-RATE", SET, measRate=period_ms, navRate=1, timeRef=1),
        *(UBXMessage("CFG", "CFG-MSG", SET, payload=bytes((_RXM, kind, 1))) for kind in (_RAWX, _SFRBX)),
    ]
    return [message.serialize() for message in messages]
