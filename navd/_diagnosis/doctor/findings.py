"""What a check concludes."""

from typing import Literal, NamedTuple

DRIVE = "Drive for a minute or two, with some turns and braking."


class Finding(NamedTuple):
    verdict: Literal["ok", "unchecked", "warning", "fault"]
    code: str
    message: str  # of a warning or a fault, the cause and the cure


def ok(code: str, message: str) -> Finding:
    return Finding("ok", code, message)


def unchecked(code: str, message: str) -> Finding:
    return Finding("unchecked", code, message)


def warning(code: str, message: str) -> Finding:
    return Finding("warning", code, message)


def fault(code: str, message: str) -> Finding:
    return Finding("fault", code, message)
