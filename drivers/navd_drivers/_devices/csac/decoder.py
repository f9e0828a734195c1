"""The clock's replies to records."""

import re

from navd_drivers._devices.csac.commands import checksum
from navd_drivers._records import ClockTelemetry, Counts, Record

# Firmware 1.09's. A header in the stream replaces it.
_USUAL_HEADER = (
    "Status,Alarm,SN,Mode,Contrast,LaserI,TCXO,HeatP,Sig,Temp,Steer,ATune,Phase,DiscOK,TOD,LTime,Ver"
)
_FORMS = {
    "Status": re.compile(r"\d{1,2}"),
    "Alarm": re.compile(r"0x[0-9A-Fa-f]{4}"),
    "Mode": re.compile(r"0x[0-9A-Fa-f]{4}"),
    "Phase": re.compile(r"[-+]?\d{1,9}|---|NEEDREFPPS"),
    "DiscOK": re.compile(r"[012]|---"),
}
_SHORT_REPLIES = ("?", "*", "S", "E")  # unknown command, wrong checksum, synchronised, no input pulse
_LONGEST_LINE_BYTES = 256

_STAGES = (
    "locked",
    "steering the microwave frequency",
    "settling the microwave frequency",
    "finding the microwave frequency",
    "finding the laser power",
    "finding the laser current",
    "finding the microwave power",
    "settling the heater",
    "warming up",
    "asleep",
)
_ALARMS = {
    0x0001: "low contrast",
    0x0002: "synthesiser at its limit",
    0x0004: "temperature bridge unbalanced",
    0x0010: "light level low",
    0x0020: "light level high",
    0x0040: "heater voltage low",
    0x0080: "heater voltage high",
    0x0100: "microwave power control low",
    0x0200: "microwave power control high",
    0x0400: "crystal control voltage low",
    0x0800: "crystal control voltage high",
    0x1000: "laser current low",
    0x2000: "laser current high",
    0x4000: "firmware stack overflow",
}


class CsacDecoder:
    def __init__(self) -> None:
        self.counts = Counts()
        self.fields: dict[str, str] = {}  # the newest telemetry, as the clock wrote it
        self.uses_checksums = self.has_header = False
        self.short_reply: str | None = None
        self._names = _USUAL_HEADER.split(",")
        self._pending = b""

    def feed(self, data: bytes) -> list[Record]:
        *lines, rest = (self._pending + data).split(b"\n")
        # One byte too many is kept, so that an endless line is still seen to be too long when it ends.
        self._pending = rest[: _LONGEST_LINE_BYTES + 1]
        self.counts.skipped_bytes += len(rest) - len(self._pending)
        records: list[Record] = []
        for line in lines:
            if self._read(line, records):
                self.counts.frames += 1
            else:
                self.counts.damaged += 1
                self.counts.skipped_bytes += len(line) + 1
        return records

    def flush(self) -> list[Record]:
        self.counts.skipped_bytes += len(self._pending)
        self._pending = b""
        return []

    def _read(self, line: bytes, records: list[Record]) -> bool:
        body = line.replace(b"\0", b"").strip()
        if summed := body[-3:-2] == b"*":
            body, stated = body[:-3], body[-2:]
            if stated.upper() != checksum(body):
                return False
        text = body.decode("latin-1")
        if len(line) > _LONGEST_LINE_BYTES or not (text.isascii() and text.isprintable()):
            return False
        if text in _SHORT_REPLIES:
            self.short_reply = text
            return True
        values = [value.strip() for value in text.split(",")]
        if {"Status", "Alarm", "Mode"} <= set(values):
            self._names, self.has_header = values, True
            return True
        if len(values) != len(self._names):
            return False
        fields = dict(zip(self._names, values, strict=True))
        if not all(form.fullmatch(fields[name]) for name, form in _FORMS.items() if name in fields):
            return False
        self.fields, self.uses_checksums = fields, summed
        records.append(_telemetry(fields))
        return True


def _telemetry(fields: dict[str, str]) -> ClockTelemetry:
    status, alarms, phase = int(fields["Status"]), int(fields["Alarm"], 16), fields.get("Phase", "---")
    raised = (1 << bit for bit in range(16) if alarms >> bit & 1)
    return ClockTelemetry(
        locked=status == 0,
        stage=_STAGES[status] if status < len(_STAGES) else f"finding its set points (stage {status})",
        alarms=tuple(_ALARMS.get(alarm, f"alarm {alarm:#06x}") for alarm in raised),
        phase_s=int(phase) / 1e9 if phase[-1].isdigit() else None,
        disciplined=fields.get("DiscOK") == "1",
    )
