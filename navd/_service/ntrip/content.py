"""Telling what a caster sends by the bytes themselves, since its headers are often wrong or unfinished."""

import re

_BINARY = rb"\xd3?[\x00-\x08\x0e-\x1f]"  # an RTCM 3 frame's second byte is one, and no header's is
_TABLE_LINE = rb"(?:STR|CAS|NET);|ENDSOURCETABLE"
_RTCM_2_LINE = rb"[\x40-\x7f]{40}"  # longer than any header's name

CONTENT = re.compile(rb"%s|^(?:%s|%s)" % (_BINARY, _TABLE_LINE, _RTCM_2_LINE), re.MULTILINE)
"""Where there begins what can be neither a header nor a chunk's size."""

_TABLE_OR_BINARY = re.compile(rb"%s|^(%s)" % (_BINARY, _TABLE_LINE), re.MULTILINE)


def is_table(opening: bytes) -> bool:
    found = _TABLE_OR_BINARY.search(opening)
    return bool(found and found[1])
