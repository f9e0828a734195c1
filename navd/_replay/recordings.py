"""Tells whether a file that is in an output's way could be a recording, and so must be kept.

A list of formats would miss the next maker's, and a stream that was saved at the wrong baud. So whatever navd
did not write counts, unless it is text with hardly a number in it.
"""

import re
import zlib
from pathlib import Path

_HEAD_BYTES = 1 << 16
_MOST_NUMBERS = 9
_OWN_OUTPUT = re.compile(
    rb"gps_week,gps_tow_s,status,lat_deg,lon_deg,height_m,vn_mps,"
    rb"|gps_week,gps_tow_s,(?:source,satellite,band,kind,innovation,|gyro_bias_f_deg_hr,)"
    rb'|<\?xml .*\n<(?:gpx version="1.1" creator="navd"|kml .*\n<Style id="aligning">)'
    rb"|% program   : navd\n"
    rb'|<!doctype html>\n<html lang="en"><head><meta charset="utf-8">(?s:.*)navd report'
)
_NUMBER = re.compile(rb"[0-9]+(?:\.[0-9]+)?")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def may_be_recording(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"\x1f\x8b"):  # no other archive is opened, since navd writes no other
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES)
        except zlib.error:
            return True
    if _OWN_OUTPUT.match(head):
        return False
    return bool(_BINARY.search(head)) or len(_NUMBER.findall(head)) > _MOST_NUMBERS
