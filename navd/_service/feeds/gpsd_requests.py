"""What a gpsd client asks: `?NAME;` or `?NAME={...}`.

Clients depend on how gpsd reads these, which is more loosely than its manual says: the object needs no
semicolon after it, and is only roughly JSON.
"""

import re
from typing import Any, NamedTuple, TypeAlias

LONGEST_REQUEST_BYTES = 1024

_BETWEEN = b" \t\r\n\0;}"
_END = re.compile(rb"[;\r\n\0]")
# Runs up to what ends a request. Nothing inside a string does, nor a line break where more must follow.
_BODY = re.compile(rb'(?:"(?:[^"\\\r\n]|\\.?)*+"?|[{,:]\s*|[^";}\r\n\0])*+')
_REQUEST = re.compile(r"\?([A-Z]+)(?:=\s*(.*))?", re.DOTALL)
_MEMBER = re.compile(r'\s*"([^"]*)"[\s:]*+("(?:[^"\\]|\\.)*+"|\[[^\]]*\]|[^"\[][^\s,]*)\s*(?:,|$)')
_QUERIES = ("VERSION", "DEVICES", "DEVICE", "POLL")
_FLAGS = ("enable", "json", "nmea", "scaled", "timing", "split24", "pps")


class Watch(NamedTuple):
    """The options that a client names. Those that navd has no use for are only echoed."""

    changes: dict[str, Any]


class Query(NamedTuple):
    name: str


class Refusal(NamedTuple):
    message: str


Request: TypeAlias = Watch | Query | Refusal


class RequestParser:
    """Incremental; no input raises, and it never holds more than one request."""

    def __init__(self) -> None:
        self._pending = b""
        self._skipping = False  # the rest of a request that was too long

    def feed(self, data: bytes) -> list[Request]:
        requests: list[Request] = []
        text = self._pending + data
        while text:
            if self._skipping:
                end = _END.search(text)
                text, self._skipping = text[end.end() :] if end else b"", not end
            text = text.lstrip(_BETWEEN)
            body = _BODY.match(text, 0, LONGEST_REQUEST_BYTES + 1)
            length = body.end() if body else 0
            if length > LONGEST_REQUEST_BYTES:
                requests.append(Refusal(f"Request longer than {LONGEST_REQUEST_BYTES} bytes"))
                self._skipping = True
            elif length < len(text):
                requests.append(_parse(text[:length].decode(errors="replace").rstrip()))
            else:
                break
            text = text[length:]
        self._pending = text
        return requests


def _parse(text: str) -> Request:
    match = _REQUEST.fullmatch(text)
    name, argument = match.groups() if match else ("", None)
    if name == "WATCH":
        return Watch({}) if argument is None else _watch(argument)
    if name not in _QUERIES:
        return Refusal("Unrecognized request: navd answers VERSION, DEVICES, DEVICE, WATCH and POLL")
    # A client may try to set the device's speed or cycle. The answer tells it that nothing has changed.
    return Query(name) if argument is None or name == "DEVICE" else Refusal(f"{name} takes no argument")


def _watch(argument: str) -> Watch | Refusal:
    refusal = Refusal('Invalid WATCH: its argument must be an object, such as {"enable":true,"json":true}')
    if not argument.startswith("{"):
        return refusal
    # gpsd keeps json, nmea and raw from one WATCH to the next, and resets the others.
    changes: dict[str, Any] = {"enable": True, **dict.fromkeys(("scaled", "timing", "split24", "pps"), False)}
    at = 1
    while member := _MEMBER.match(argument, at):
        at, (key, value) = member.end(), member.groups()
        if key in (*_FLAGS, "raw") and value[0] in '"[':
            return refusal
        if key in _FLAGS:
            changes[key] = value == "true"
        elif key == "raw":  # as C's atoi reads it, so QGIS's `true` is 0
            changes[key] = int(digits[0]) if (digits := re.match(r"[0-9]{1,9}", value)) else 0
    return refusal if at < len(argument) else Watch(changes)
