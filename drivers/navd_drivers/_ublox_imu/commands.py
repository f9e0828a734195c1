"""Turning the IMU's messages on. It goes to RAM only, so a power cycle undoes it."""

from pyubx2 import SET, SET_LAYER_RAM, TXN_NONE, UBXMessage

from navd_drivers._ublox_imu import esf

_BAUD_FOR_BOTH = 230400  # an F9R's ESF-RAW takes 68,000 baud, and its ESF-MEAS up to as much again


def imu_output(port: int, baud: int) -> list[bytes]:
    """In both dialects. Each message has its own request, so that a refusal of one spares the other."""
    names = ("UART2",) if port == 1 else ("UART1", "USB")
    messages = [
        UBXMessage.config_set(
            SET_LAYER_RAM, TXN_NONE, [(f"CFG_MSGOUT_UBX_ESF_{kind}_{name}", 1) for name in names]
        )
        for kind in (("RAW", "MEAS") if baud >= _BAUD_FOR_BOTH else ("RAW",))
    ]
    messages += [UBXMessage("CFG", "CFG-MSG", SET, payload=kind + b"\x01") for kind in (esf.RAW, esf.MEAS)]
    return [message.serialize() for message in messages]
