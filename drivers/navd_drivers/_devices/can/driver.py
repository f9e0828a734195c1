"""What navd knows about a vehicle's CAN bus."""

from navd_drivers._devices.driver import AidDecoder, AidDriver, DecoderOptions


def _dbc_decoder(options: DecoderOptions) -> AidDecoder:
    from navd_drivers._devices.can.dbc import DbcDecoder

    return DbcDecoder(options.dbc_text, options.speed_signals)


def _obd_decoder(options: DecoderOptions) -> AidDecoder:
    from navd_drivers._devices.can.obd import ObdDecoder

    return ObdDecoder()


def _recognises(text: str) -> bool:
    from navd_drivers._devices.can.logs import is_can_log

    return is_can_log(text)


CAN = AidDriver(
    name="can",
    device="a CAN bus",
    protocol="a CAN log",
    stream="a CAN log",
    decoder=_dbc_decoder,
    recognises=_recognises,
    on_can_bus=True,
)

OBD = AidDriver(
    name="obd",
    device="an OBD-II port",
    protocol="OBD-II",
    stream="a CAN log",
    decoder=_obd_decoder,
    on_can_bus=True,
)
