"""Tells a file's format from its content."""

import re
from enum import Enum
from pathlib import Path

from navd_drivers._devices.driver import Driver
from navd_drivers._devices.imu_text.layout import LINES_FOR_LAYOUT, looks_like_imu_text
from navd_drivers._devices.rinex.file import VERSION_LABEL, tidied
from navd_drivers._devices.table import BUILT_IN, FORMATS, add_plug_ins
from navd_drivers._errors import UserError
from navd_drivers._reading.foreign import name_foreign_file, name_foreign_stream
from navd_drivers._reading.text import LONGEST_LINE, decode, read_head, refuse_long_lines

CAPTURE_MAGIC = b"\x89NAVD\r\n\x1a"


class GarbledError(UserError):
    """A file's bytes are like nothing known, as they are when they were read at the wrong baud."""


class Format(Enum):
    """Besides these, there is a member for each of FORMATS, whose value is its key there."""

    RINEX_OBSERVATIONS = "rinex_observations"
    RINEX_NAVIGATION = "rinex_navigation"
    IMU_TEXT = "imu_text"
    CAPTURE = "capture"
    vars().update({name.upper(): name for name in FORMATS})

    @classmethod
    def _missing_(cls, value: object) -> "Format | None":
        """A plug-in's, which a loop does not meet."""
        if not (isinstance(value, str) and value in FORMATS):
            return None
        found = object.__new__(cls)
        found._name_, found._value_ = value.upper(), value
        cls._value2member_map_[value] = found
        return found

    @property
    def driver(self) -> Driver:
        """One with no roles, for a format that has none."""
        return _DRIVERLESS.get(self) or FORMATS[self.value]

    @property
    def description(self) -> str:
        return self.driver.stream

    @property
    def holds_measurements(self) -> bool:
        """It holds fixes, headings, speeds or odometry, and nothing of a raw receiver's or an IMU's."""
        return bool(self.driver.roles) and not self.driver.is_raw

    @property
    def lacks_epochs(self) -> bool:
        """As a receiver's file, it can give only that receiver's own fixes."""
        return bool(self.driver.roles) and not (self.is_imu or "epochs" in self.driver.gives)

    @property
    def is_imu(self) -> bool:
        """It is an IMU's own file."""
        return self is Format.IMU_TEXT or bool(self.driver.imu and not self.driver.receiver)

    @property
    def carries_receiver(self) -> bool:
        """It is an IMU's stream, inside which a receiver's bytes may come."""
        return bool(self.driver.imu and self.driver.imu.carries_receiver)

    @property
    def carries_imu(self) -> bool:
        """It is a receiver's stream, among whose messages an IMU's may come."""
        return bool(self.driver.imu and self.driver.receiver)

    @property
    def is_mixed_log(self) -> bool:
        """It is a logger's one file of a receiver and, if that was turned on, of an IMU."""
        imu = self.driver.imu
        return bool(imu and imu.decoder) and self.carries_imu and not self.driver.live


_DRIVERLESS = {
    found: Driver(name=found.value, stream=description)
    for found, description in (
        (Format.RINEX_OBSERVATIONS, "RINEX observations"),
        (Format.RINEX_NAVIGATION, "RINEX navigation"),
        (Format.IMU_TEXT, "IMU text"),
        (Format.CAPTURE, "a capture"),
    )
}
_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")
_HEAD_BYTES = 1 << 16
_DEEPEST_BYTES = 1 << 22  # a stream may open with minutes of NMEA or noise
_ENOUGH_FRAMES = 3  # an 8-bit checksum now and then passes one frame of noise


def detect(path: Path) -> Format:
    """Raises UserError, which says what the file seems to be, if navd cannot read it."""
    try:
        return _detect(path)
    except UserError:
        if not add_plug_ins():
            raise
    return _detect(path)


def _detect(path: Path) -> Format:
    for name, driver in FORMATS.items():
        if driver.recognises_path and driver.recognises_path(path):
            return Format(name)
    head = read_head(path, _HEAD_BYTES)
    if head.startswith(CAPTURE_MAGIC):
        with path.open("rb") as stored:
            if stored.read(len(CAPTURE_MAGIC)) == CAPTURE_MAGIC:
                return Format.CAPTURE
        raise UserError(f"{path} is a capture that has been packed. Unpack it, and give the result.")
    text = decode(head)
    if (cause := name_foreign_file(head)) and not _by_text(text, raw=True):
        raise UserError(f"{path} {cause}")
    if not text.strip():
        raise UserError(f"{path} is empty. Check that the recording worked.")
    lines = text.split("\n")[:LINES_FOR_LAYOUT]
    if found := _detect_rinex(path, lines) or detect_stream(head) or _by_text(text, raw=True):
        return found
    if cause := name_foreign_stream(head):
        raise UserError(f"{path} {cause}")
    is_binary = len(_CONTROL_CHARACTERS.findall(text)) > len(text) / 50
    measurements = _by_text(text, raw=False)
    if not (measurements or is_binary) and looks_like_imu_text(
        [line for line in lines if len(line) <= LONGEST_LINE]
    ):
        return _detect(path) if add_plug_ins() else Format.IMU_TEXT  # any rows of numbers look like it
    if len(head) == _HEAD_BYTES and (found := detect_stream(read_head(path, _DEEPEST_BYTES))):
        return found
    if measurements:  # NMEA among binary frames may be the least of what the file holds
        return _detect(path) if is_binary and add_plug_ins() else measurements
    if "\0" not in text:
        refuse_long_lines(path, 1, lines)
    protocols = ", ".join(driver.protocol for driver in FORMATS.values())
    kind: type[UserError] = GarbledError
    cure = "If it came from a serial port, check the baud."
    if not is_binary and "," in lines[0]:
        kind = UserError
        cure = "A table of measurements needs a header with navd's keys, such as lat_deg or speed_mps."
    raise kind(
        f"{path} is not in a format that navd reads: {protocols}, RINEX, a capture, or text "
        f"with a time and six IMU values a row. {cure}"
    )


def detect_device(data: bytes) -> Format | None:
    """The receiver or IMU that sent these bytes, as frames or as text."""
    found = detect_stream(data) or _by_text(decode(data), raw=True)
    return detect_device(data) if not found and add_plug_ins() else found


def detect_stream(data: bytes) -> Format | None:
    """The device whose intact frames make up most of these bytes."""
    framed_bytes = {}
    for name, driver in FORMATS.items():
        # The search spares loading a decoder that has no chance.
        if driver.frame_start and re.search(driver.frame_start, data, re.DOTALL):
            candidate = Format(name)
            decoder = driver.roles[0].open(alone=True)
            for at in range(0, len(data), _HEAD_BYTES):
                decoder.feed(data[at : at + _HEAD_BYTES])
            decoder.flush()
            counts = decoder.counts
            if counts.frames and counts.skipped_bytes < len(data) / 2:
                return candidate
            if counts.frames >= _ENOUGH_FRAMES:
                framed_bytes[candidate] = len(data) - counts.skipped_bytes
    return max(framed_bytes, key=framed_bytes.__getitem__, default=None)


def _by_text(text: str, raw: bool) -> Format | None:
    """A raw device's text is asked for apart, and a plug-in's first, since NMEA may be among its lines."""
    for name, driver in sorted(FORMATS.items(), key=lambda entry: entry[1] in BUILT_IN):
        if driver.is_raw == raw and driver.recognises and driver.recognises(text):
            return Format(name)
    return None


def _detect_rinex(path: Path, lines: list[str]) -> Format | None:
    for line in map(str.upper, tidied(lines)):
        if VERSION_LABEL in line:  # Hatanaka's compression leaves the header as it is
            file_type = line[20:21]
            is_beidou = file_type == "C" and "NAV" in line[:60]  # otherwise C is for clocks
            if file_type not in ("O", "N", "G", "L", "E", "J", "H") and not is_beidou:
                raise UserError(f"{path} is RINEX, but holds neither observations nor navigation messages.")
            return Format.RINEX_OBSERVATIONS if file_type == "O" else Format.RINEX_NAVIGATION
    return None
