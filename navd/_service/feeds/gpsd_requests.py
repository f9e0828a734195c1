"""What a gpsd client asks: `?NAME;` or `?NAME={...};`, where a line end serves as well as the semicolon."""

import re
from typing import NamedTuple, TypeAlias

import msgspec

LONGEST_REQUEST_BYTES = 1024

_END = re.compile(rb"[;\r\n]")
_REQUEST = re.compile(rb"\?([A-Z]+)(?:=(.*))?")
_QUERIES = ("VERSION", "DEVICES", "DEVICE", "POLL")


class Watch(msgspec.Struct, frozen=True):
    """A change of subscription. Options that navd has no use for are ignored."""

    enable: bool = True
    json: bool | None = None
    nmea: bool | None = None
    raw: int | None = None


class Query(NamedTuple):
    name: str


class Refusal(NamedTuple):
    message: str


Request: TypeAlias = Watch | Query | Refusal


class RequestParser:
    """Incremental; no input raises, and it never holds more than one request."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Request]:
        *complete, rest = _END.split(self._pending + data)
        self._pending = rest[: LONGEST_REQUEST_BYTES + 1]  # enough to know that it is too long
        return [_parse(text) for text in complete if len(text) > LONGEST_REQUEST_BYTES or text.strip()]


def _parse(text: bytes) -> Request:
    if len(text) > LONGEST_REQUEST_BYTES:
        return Refusal(f"Request longer than {LONGEST_REQUEST_BYTES} bytes")
    match = _REQUEST.fullmatch(text.strip())
    name, argument = (match[1].decode(), match[2]) if match else ("", None)
    if name == "WATCH":
        try:
            return Query(name) if argument is None else msgspec.json.decode(argument, type=Watch)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            return Refusal("Invalid WATCH: its argument must be a JSON object with true or false options")
    if name not in _QUERIES:
        return Refusal("Unrecognized request: navd answers VERSION, DEVICES, DEVICE, WATCH and POLL")
    return Query(name) if argument is None else Refusal(f"{name} takes no argument here")
