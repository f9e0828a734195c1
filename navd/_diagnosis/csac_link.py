"""A person's conversation with the atomic clock, outside the daemon."""

import time
from collections.abc import Callable

import serial

from navd_drivers._devices.csac import commands
from navd_drivers._devices.csac.decoder import CsacDecoder
from navd_drivers._errors import UserError
from navd_drivers._records import ClockTelemetry

_TRIES = 3
_REPLY_S = 1.0
_SYNCHRONISE_S = 6.0  # the clock itself gives up after 3 s
_POLL_S = 0.01


class CsacLink:
    def __init__(self, port: serial.SerialBase) -> None:
        self._port = port
        self.decoder = CsacDecoder()
        self._telemetry: ClockTelemetry | None = None

    def read(self) -> ClockTelemetry:
        self._telemetry = None
        for _ in range(_TRIES):
            self._ask(commands.HEADER_QUERY, _REPLY_S, lambda: self.decoder.has_header)
            self._ask(commands.TELEMETRY_QUERY, _REPLY_S, lambda: self._telemetry)
            if self._telemetry:
                return self._telemetry
        self.decoder.flush()
        if self.decoder.counts.skipped_bytes:
            raise UserError(
                f"{self._port.port} is not answering as an SA.45s does at {self._port.baudrate} baud. "
                "Check that it is the clock's port; the clock talks at 57600."
            )
        raise UserError(
            f"no answer from {self._port.port}. Check the clock's power, that transmit and receive are "
            "crossed, and the level shifter: the clock's pins are CMOS, not RS-232."
        )

    def synchronise(self) -> None:
        """Sent once, and only to something that has just answered as a locked clock."""
        if not (telemetry := self.read()).locked:
            raise UserError(
                f"the clock is {telemetry.stage}, so its pulse would drift off again. "
                "Wait for lock, which takes up to three minutes."
            )
        self.decoder.short_reply = None
        command = commands.synchronise(self.decoder.uses_checksums)
        self._ask(command, _SYNCHRONISE_S, lambda: self.decoder.short_reply in ("S", "E"))
        if self.decoder.short_reply == "E":
            raise UserError(
                "the clock saw no pulse on its 1PPS input (pin 9). Wire the receiver's 1PPS to it."
            )
        if self.decoder.short_reply != "S":
            raise UserError(
                "the clock did not confirm that it had synchronised. Check the cable and try again."
            )

    def _ask(self, command: bytes, timeout_s: float, answered: Callable[[], object]) -> None:
        deadline_s = time.monotonic() + timeout_s
        try:
            self._port.write(command)
            while not answered() and time.monotonic() < deadline_s:
                time.sleep(_POLL_S)
                for record in self.decoder.feed(self._port.read(4096)):
                    if isinstance(record, ClockTelemetry):
                        self._telemetry = record
        except serial.SerialException as error:
            raise UserError(f"lost {self._port.port} ({error}). Check its cable.") from error
