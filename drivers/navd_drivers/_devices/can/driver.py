"""What navd knows about a vehicle's CAN bus."""

from typing import Annotated

from msgspec import Meta

from navd_drivers._devices.driver import (
    Aid,
    AidDecoder,
    Context,
    Driver,
    Options,
)


class CanOptions(Options, frozen=True):
    dbc: str | None = None
    speed: tuple[str, ...] = ()  # each as MESSAGE.SIGNAL; they are averaged
    bitrate: Annotated[int, Meta(ge=10_000, le=1_000_000)] = 500_000
    poll: bool = False  # ask for OBD-II's speed, rather than only listen
    dbc_text: str = ""  # no key: what `speed` needs of `dbc`, read with the file and kept in captures


def _dbc_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.can.dbc import DbcDecoder

    return DbcDecoder(context.options.dbc_text, context.options.speed)


def _obd_decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.can.obd import ObdDecoder

    return ObdDecoder()


def _recognises(text: str) -> bool:
    from navd_drivers._devices.can.logs import is_can_log

    return is_can_log(text)


CAN = Driver(
    name="can",
    device="a CAN bus",
    protocol="a CAN log",
    stream="a CAN log",
    recognises=_recognises,
    aid=Aid(decoder=_dbc_decoder, gives=("speed",), options=CanOptions, on_can_bus=True),
)

OBD = Driver(
    name="obd",
    device="an OBD-II port",
    aid=Aid(decoder=_obd_decoder, gives=("speed",), options=CanOptions, on_can_bus=True),
)
