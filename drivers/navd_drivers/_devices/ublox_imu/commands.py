"""Turning the IMU's messages on. It goes to RAM only, so a power cycle undoes it."""

from collections.abc import Sequence

from pyubx2 import SET, SET_LAYER_RAM, TXN_NONE, UBXMessage

from navd_drivers._devices.ublox_imu import esf

_BAUD_FOR_BOTH = 230400  # an F9R's ESF-RAW takes 68,000 baud, and its ESF-MEAS up to as much again


def imu_output(ports: Sequence[str], baud: int) -> list[bytes]:
    """In both dialects. Each message and port has its own request, so that a refusal spares the others."""
    messages = [
        UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, [(f"CFG_MSGOUT_UBX_ESF_{kind}_{port.upper()}", 1)])
        for kind in (("RAW", "MEAS") if baud >= _BAUD_FOR_BOTH else ("RAW",))
        for port in ports
    ]
    messages += [UBXMessage("CFG", "CFG-MSG", SET, payload=kind + b"\x01") for kind in (esf.RAW, esf.MEAS)]
    return [message.serialize() for message in messages]
