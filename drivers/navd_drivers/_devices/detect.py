"""Tells a file's format from its content."""

import re
from enum import Enum
from pathlib import Path

from navd_drivers._devices.aids import AIDS
from navd_drivers._devices.driver import AidDriver, DecoderOptions, Driver
from navd_drivers._devices.imu_text.layout import LINES_FOR_LAYOUT, looks_like_imu_text
from navd_drivers._devices.imus import IMUS
from navd_drivers._devices.receivers import RECEIVERS
from navd_drivers._devices.rinex.file import VERSION_LABEL, tidied
from navd_drivers._errors import UserError
from navd_drivers._reading.foreign import name_foreign_file, name_foreign_stream
from navd_drivers._reading.text import LONGEST_LINE, decode, read_head, refuse_long_lines
from navd_drivers._records import Decoder

CAPTURE_MAGIC = b"\x89NAVD\r\n\x1a"


# The binary streams, by their drivers' names. The IMUs are first, since one may carry a receiver's bytes.
STREAMS: dict[str, Driver] = {
    driver.name: driver
    for table in (IMUS, RECEIVERS, AIDS)
    for driver in table.values()
    if driver.frame_start
}
# The text formats of measurements, likewise. The name "text" alone would be taken for the IMU's driver.
TEXTS: dict[str, AidDriver] = {
    f"measurement_{name}" if name in IMUS else name: driver
    for name, driver in AIDS.items()
    if driver.recognises
}
_DRIVERS = {**STREAMS, **TEXTS}


class Format(Enum):
    """Besides these, there is a member for each of STREAMS and TEXTS, whose value is its key there."""

    RINEX_OBSERVATIONS = "rinex_observations"
    RINEX_NAVIGATION = "rinex_navigation"
    IMU_TEXT = "imu_text"
    CAPTURE = "capture"
    vars().update({name.upper(): name for name in _DRIVERS})

    @property
    def description(self) -> str:
        return _DESCRIPTIONS.get(self) or _DRIVERS[self.value].stream

    @property
    def holds_measurements(self) -> bool:
        """It holds fixes, headings, speeds or odometry, and nothing of a raw receiver's or an IMU's."""
        return isinstance(_DRIVERS.get(self.value), AidDriver)

    @property
    def carries_receiver(self) -> bool:
        """It is an IMU's stream, inside which a receiver's bytes may come."""
        return self.value in IMUS and IMUS[self.value].carries_receiver

    @property
    def carries_imu(self) -> bool:
        """It is a receiver's stream, among whose messages an IMU's may come."""
        return self.value in IMUS and IMUS[self.value].inside_receiver


_DESCRIPTIONS = {
    Format.RINEX_OBSERVATIONS: "RINEX observations",
    Format.RINEX_NAVIGATION: "RINEX navigation",
    Format.IMU_TEXT: "IMU text",
    Format.CAPTURE: "a capture",
}
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")
_HEAD_BYTES = 1 << 16
_DEEPEST_BYTES = 1 << 22  # a stream may open with minutes of NMEA or noise
_ENOUGH_FRAMES = 3  # an 8-bit checksum now and then passes one frame of noise


def detect(path: Path) -> Format:
    """Raises UserError, which says what the file seems to be, if navd cannot read it."""
    head = read_head(path, _HEAD_BYTES)
    if head.startswith(CAPTURE_MAGIC):
        with path.open("rb") as stored:
            if stored.read(len(CAPTURE_MAGIC)) == CAPTURE_MAGIC:
                return Format.CAPTURE
        raise UserError(f"{path} is a capture that has been packed. Unpack it, and give the result.")
    if cause := name_foreign_file(head):
        raise UserError(f"{path} {cause}")
    text = decode(head)
    if not text.strip():
        raise UserError(f"{path} is empty. Check that the recording worked.")
    lines = text.split("\n")[:LINES_FOR_LAYOUT]
    if found := _detect_rinex(path, lines) or detect_stream(head):
        return found
    if cause := name_foreign_stream(head):
        raise UserError(f"{path} {cause}")
    is_binary = len(_CONTROL_CHARACTERS.findall(text)) > len(text) / 50
    measurements = next(
        (Format(name) for name, each in TEXTS.items() if each.recognises and each.recognises(text)), None
    )
    if not (measurements or is_binary) and looks_like_imu_text(
        [line for line in lines if len(line) <= LONGEST_LINE]
    ):
        return Format.IMU_TEXT
    if len(head) == _HEAD_BYTES and (found := detect_stream(read_head(path, _DEEPEST_BYTES))):
        return found
    if measurements:
        return measurements
    if "\0" not in text:
        refuse_long_lines(path, 1, lines)
    protocols = ", ".join(driver.protocol for driver in _DRIVERS.values())
    cure = "If it came from a serial port, check the baud."
    if not is_binary and "," in lines[0]:
        cure = "A table of measurements needs a header with navd's keys, such as lat_deg or speed_mps."
    raise UserError(
        f"{path} is not in a format that navd reads: {protocols}, RINEX, a capture, or text "
        f"with a time and six IMU values a row. {cure}"
    )


def detect_stream(data: bytes) -> Format | None:
    """The device whose intact frames make up most of these bytes."""
    framed_bytes = {}
    for name, driver in STREAMS.items():
        if re.search(driver.frame_start or b"", data, re.DOTALL):  # spares loading a decoder with no chance
            candidate = Format(name)
            decoder = driver.decoder(DecoderOptions(alone=True))
            for at in range(0, len(data), _HEAD_BYTES):
                decoder.feed(data[at : at + _HEAD_BYTES])
            decoder.flush()
            counts = decoder.counts
            if counts.frames and counts.skipped_bytes < len(data) / 2:
                return candidate
            if counts.frames >= _ENOUGH_FRAMES:
                framed_bytes[candidate] = len(data) - counts.skipped_bytes
    return max(framed_bytes, key=framed_bytes.__getitem__, default=None)


def stream_decoder(stream: Format, near_gps_s: float | None = None) -> Decoder:
    return _DRIVERS[stream.value].decoder(DecoderOptions(near_gps_s))


def _detect_rinex(path: Path, lines: list[str]) -> Format | None:
    for line in map(str.upper, tidied(lines)):
        if VERSION_LABEL in line:  # Hatanaka's compression leaves the header as it is
            file_type = line[20:21]
            is_beidou = file_type == "C" and "NAV" in line[:60]  # otherwise C is for clocks
            if file_type not in ("O", "N", "G", "L", "E", "J", "H") and not is_beidou:
                raise UserError(f"{path} is RINEX, but holds neither observations nor navigation messages.")
            return Format.RINEX_OBSERVATIONS if file_type == "O" else Format.RINEX_NAVIGATION
    return None
