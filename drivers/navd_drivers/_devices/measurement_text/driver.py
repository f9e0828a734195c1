"""What navd knows about measurements that come as text."""

from navd_drivers._devices.driver import Aid, AidDecoder, Context, Driver


def _decoder(context: Context) -> AidDecoder:
    from navd_drivers._devices.measurement_text.decoder import MeasurementTextDecoder

    return MeasurementTextDecoder(context.near_gps_s)


def _recognises(text: str) -> bool:
    from navd_drivers._devices.measurement_text.decoder import is_measurement_text

    return is_measurement_text(text)


MEASUREMENT_TEXT = Driver(
    name="text",
    device="a source that prints text",
    protocol="measurements as CSV or JSON lines",
    stream="measurements as text",
    recognises=_recognises,
    aid=Aid(decoder=_decoder),
)
