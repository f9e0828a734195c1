"""Formats that users bring and navd does not read: what each is, and what to do about it."""

import re
from itertools import islice

from navd_drivers._reading.rtcm2 import is_rtcm2

_CONVBIN = "Convert it to RINEX with RTKLIB's `convbin -r {}`."
_MAKERS_TOOL = "Convert it to RINEX with {}."

_BY_START = {
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd. Unpack it with `unzstd`.",
    rb"7z\xbc\xaf\x27\x1c": "is a 7-Zip archive. Unpack it with `7z x`.",
    rb"Rar!\x1a\x07": "is a RAR archive. Unpack it with `unrar x`.",
    rb".{257}ustar": "is a tar archive. Unpack it with `tar xf`, and give each file that you need.",
    rb"\xd0\xcf\x11\xe0\xa1\xb1": "is a workbook or a document. Save it as CSV.",
    rb"ULog\x01\x12\x35": "is a PX4 log. Export its IMU as CSV, and its receiver as raw bytes.",
    rb"\xd4\xc3\xb2\xa1|\n\r\r\n.{4}\x4d\x3c": "is a packet capture. Save the stream in it as raw bytes.",
    rb"#[a-d][PV]\d{4} ": "holds SP3 orbits, which navd does not use. Give a RINEX navigation file.",
    rb"[^\n]{60}(IONEX|ANTEX) VERSION": "is IONEX or ANTEX, which navd does not use. Leave it out.",
    rb".{0,400}<(gpx|kml)\b": "is a GPX or KML track, which navd does not read. Give NMEA, or fixes as CSV.",
}

# Streams may begin anywhere, so they are known by several frames.
_BY_FRAMES = {
    rb"(~~005|RD006|SI0[0-9A-F]{2}|PM0[0-9A-F]{2}).{1,200}?\n": (
        "Javad GREIS or Topcon TPS",
        _CONVBIN.format("javad"),
    ),
    rb"<[A-Z]\w+ \w+ \d+ [\d.]+ [A-Z]+ \d+ |\n< {5}": (
        "NovAtel abbreviated ASCII",
        "Add B or A to each log's name, as in RANGECMPB.",
    ),
    rb"\xaa\x44\xb5|#OBSVMA,": ("Unicore", _MAKERS_TOOL.format("Unicore's converter")),
    rb"\$BIN.\x00": ("Hemisphere", _CONVBIN.format("hemis")),
    rb"\r\n\xa0\xa1[\x00-\x07]": ("SkyTraq", _CONVBIN.format("stq")),
    rb"\x10\x03\x10\xf5": ("NVS BINR", _CONVBIN.format("nvs")),
    rb"\xe2\x7f..?\x05": ("BINEX", _CONVBIN.format("binex")),
    rb"\x55\x4a\x00": ("Swift SBP", _MAKERS_TOOL.format("Swift's `sbp2rinex`")),
    rb"\xfa\xff\x36": ("Xsens", "Install the driver in navd's examples/navd-xsens, or export it as text."),
}
_ENOUGH_FRAMES = 3


def name_foreign_file(head: bytes) -> str | None:
    """The rest of a sentence about a file that begins so, and the cure."""
    return next((cause for start, cause in _BY_START.items() if re.match(start, head, re.DOTALL)), None)


def name_foreign_stream(head: bytes) -> str | None:
    for frame, (name, cure) in _BY_FRAMES.items():
        if len(list(islice(re.finditer(frame, head, re.DOTALL), _ENOUGH_FRAMES))) == _ENOUGH_FRAMES:
            return f"is in the {name} format, which navd does not read. {cure}"
    if is_rtcm2(head):
        return (
            f"is in the RTCM 2 format, which navd does not read. {_CONVBIN.format('rtcm2')} Or record RTCM 3."
        )
    return None
