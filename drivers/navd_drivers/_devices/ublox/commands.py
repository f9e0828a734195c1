"""Set-up for a u-blox receiver. It goes to RAM only, so a power cycle undoes it."""

from collections.abc import Sequence

from pyubx2 import SET, SET_LAYER_RAM, TXN_NONE, UBXMessage

from navd_drivers._devices.driver import ReceiverSettings
from navd_drivers._records import Acknowledgement

_CFG_MSG, _CFG_VALSET = 0x0601, 0x068A
_RXM, _RAWX, _SFRBX = 0x02, 0x15, 0x13
_NMEA, _DEFAULT_SENTENCES = 0xF0, range(6)  # GGA, GLL, GSA, GSV, RMC and VTG


def raw_output(ports: Sequence[str], rate_hz: int) -> list[bytes]:
    """The same request in both dialects; a receiver refuses the one that it does not speak.

    One key that it does not know makes it refuse a whole CFG-VALSET, so each port has its own.
    """
    period_ms = 1000 // rate_hz
    messages = [
        *(UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, _keys(port.upper(), period_ms)) for port in ports),
        # Generation 8. The short form of CFG-MSG applies to the port that it arrives on.
        UBXMessage("CFG", "CFG-RATE", SET, measRate=period_ms, navRate=1, timeRef=1),
        *(_message_rate(_RXM, kind, 1) for kind in (_RAWX, _SFRBX)),
        *(_message_rate(_NMEA, sentence, 0) for sentence in _DEFAULT_SENTENCES),
    ]
    return [message.serialize() for message in messages]


def is_accepted(answers: Sequence[Acknowledgement]) -> bool:
    """Answers name only the kind of command, but come in order: the first CFG-MSG is RXM-RAWX's."""
    old_dialect = next((each.accepted for each in answers if each.command == _CFG_MSG), False)
    return old_dialect or Acknowledgement(True, _CFG_VALSET) in answers


def _keys(port: str, period_ms: int) -> list[tuple[str, int]]:
    keys = [
        ("CFG_RATE_MEAS", period_ms),
        ("CFG_RATE_NAV", 1),
        (f"CFG_{port}OUTPROT_UBX", 1),
        (f"CFG_MSGOUT_UBX_RXM_RAWX_{port}", 1),
        (f"CFG_MSGOUT_UBX_RXM_SFRBX_{port}", 1),
    ]
    return keys if port == "USB" else [*keys, (f"CFG_{port}OUTPROT_NMEA", 0)]  # a UART needs the room


def _message_rate(family: int, kind: int, rate: int) -> UBXMessage:
    return UBXMessage("CFG", "CFG-MSG", SET, payload=bytes((family, kind, rate)))


def ports(settings: ReceiverSettings) -> tuple[str, ...]:
    """A number is navd's own, from 0, and not u-blox's port identifier."""
    if isinstance(port := settings.options.receiver_port, str):
        return (port,)
    return ("uart2",) if port == 1 else ("uart1", "usb")
