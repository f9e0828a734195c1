"""The line that corrections come by: a caster, a radio or a TCP server. No fix ever waits for it."""

import math
import os
from collections.abc import Callable

from _navd_kernels.tables import Table
from navd._engine.corrections import SENDS_RTCM_2
from navd._model.caster import PASSWORD_IN_ADDRESS, parse_caster
from navd._model.config import CorrectionsConfig
from navd._model.messages import Sensor
from navd._model.sources import SOURCES, Port
from navd._service.line import Connection, Line
from navd._service.log import log
from navd._service.ntrip.login import MountError, RefusedError, log_in, missing_mount, read_password
from navd._service.ntrip.position import POSITION_EVERY_S, Position, position_for_caster, why_unsent
from navd._service.ntrip.stream import READ_BYTES, Stream, TableError
from navd._service.poller import Poller
from navd_drivers._errors import UserError
from navd_drivers._reading.rtcm2 import is_rtcm2

_PIECE_BYTES = 512  # about one message
_KEPT_BYTES = 2048
_RETRY_S = (1.0, 10.0)  # the first wait and the longest; each is twice the one before
_REFUSED_RETRY_S = (20.0, 300.0)
_SETTLED_S = 10.0  # a link that fails sooner than this is not tried again any faster


class CorrectionsLine(Line):
    """What is read waits in `backlog`, and `deliver` passes it on piece by piece between IMU samples.

    Nothing more is read until then, so a flood is held back at its sender.
    """

    SILENCE_S = (15.0, 25.0)

    def __init__(
        self,
        config: CorrectionsConfig,
        poller: Poller,
        clock: Callable[[], float],
        on_data: Callable[[Port, bytes, float], None],
        on_change: Callable[[Port, bool], None],
    ) -> None:
        super().__init__(
            SOURCES[Port.CORRECTIONS], config.source or "", config.baud, poller, clock, on_data, on_change
        )
        self._config, self._caster = config, parse_caster(self._name)
        self.backlog, self._just_read = b"", False
        self._frames, self._unframed = 0, b""  # the first bytes since the latest frame
        self._has_worked = False
        self._failures = self._refusals = 0  # in a row
        self._opened_s = self._position_due_s = -math.inf
        self._position: Position | None = None

    def start(self) -> None:
        """Navigation starts with or without it."""
        if self._config.typed_password:
            log.warning(PASSWORD_IN_ADDRESS, code="corrections_password_in_address")
        if self._caster and self._caster.tls:
            import ssl  # noqa: F401  Loading it later, on any thread, would hold up the loop.
        self._reopen()

    def deliver(self) -> None:
        """Call this after each turn of the loop. The turn that read the bytes may be just before a sample."""
        if self._just_read:
            self._just_read = False
            return
        piece, self.backlog = self.backlog[:_PIECE_BYTES], self.backlog[_PIECE_BYTES:]
        self._unframed += piece[: _KEPT_BYTES - len(self._unframed)]
        self._on_data(self._port, piece, self._clock())
        if not self.backlog and self._connection:
            self._poller.change(self._fd, reading=True)

    def each_second(self, now_s: float, sensor: Sensor, fixes: Table) -> None:
        """Only whole frames show that the link is alive. `fixes` are the latest."""
        if sensor.frames > self._frames and self._connection:
            self._received_s, self._unframed, self._refusals = now_s, b"", 0
            self._failures = 0 if now_s - self._opened_s > _SETTLED_S else self._failures
            if not self._announced:
                self._announce()
        self._frames = sensor.frames
        self._has_worked |= sensor.age_s is not None or sensor.withheld > 0
        if self._caster and len(fixes) and now_s >= self._position_due_s:
            self._position_due_s, self._position = now_s + POSITION_EVERY_S, position_for_caster(fixes)
            self._send_position()

    def _send_position(self) -> None:
        if isinstance(self._connection, Stream) and self._position and self._config.send_position:
            try:
                self._connection.write(self._position.gga)
            except OSError:
                self._lost()

    def _open(self) -> Connection:
        if self._caster is None:
            return super()._open()
        return log_in(self._caster, read_password(self._config), self._position, self._config.send_position)

    def _opened(self, outcome: Connection | UserError) -> None:
        if not isinstance(outcome, RefusedError):
            super()._opened(outcome)
        else:
            self._opening = False
            self._report(outcome.trouble, str(outcome))
            self._on_change(self._port, False)
            # A mount that has worked is spelled right, and will be back when its station is.
            self._refusals = 1 if self._frames and isinstance(outcome, MountError) else self._refusals + 1
            self._retry_at_s = self._clock() + _wait_s(_REFUSED_RETRY_S, self._refusals)
        if self._connection:
            self._opened_s = self._position_due_s = self._clock()
            self._unframed = b""
            if self.problem and self.problem.code in map(self._code, ("login", "mount", "refused")):
                self.problem = None
            if isinstance(outcome, Stream):
                self._read(0)  # what came with the caster's answer
                self._send_position()  # version 1 has no header for it

    def _read(self, _mask: int) -> None:
        if self.backlog:
            return
        try:
            if isinstance(self._connection, Stream):
                self.backlog = self._connection.read()
            elif not (data := os.read(self._fd, READ_BYTES)):
                raise ConnectionError
            else:
                self.backlog = data
        except BlockingIOError:
            return
        except TableError:
            self._opening, stream = True, self._release()
            self._poller.offload(lambda: self._read_table(stream), self._opened)
        except OSError:
            self._lost()
        if self.backlog:
            self._just_read = True
            self._poller.change(self._fd, reading=False)

    def _read_table(self, stream: Connection | None) -> MountError:
        assert self._caster
        assert isinstance(stream, Stream)
        with stream:
            return missing_mount(self._caster, stream.read_table(), self._position)

    def _release(self) -> Connection | None:
        self.backlog = b""
        return super()._release()

    def _back_off(self) -> None:
        self._failures += 1
        self._retry_at_s = self._clock() + _wait_s(_RETRY_S, self._failures)

    @property
    def _has_sent_position(self) -> bool:
        return self._position is not None and self._config.send_position

    def _report_loss(self) -> None:
        if self._caster and not self._has_sent_position and not self._has_worked:
            cause = why_unsent(self._config.send_position)
            self._report("lost", f"{self._name} hangs up before it sends any observations. {cause}")
        else:
            super()._report_loss()

    def _report_silence(self) -> None:
        if is_rtcm2(self._unframed):
            self._report("garbled", f"{self._name} {SENDS_RTCM_2}")
        elif len(self._unframed) > _PIECE_BYTES:
            cure = "Choose a mount in that format." if self._caster else "Check the baud rate and the format."
            self._report("garbled", f"{self._name} sends bytes that are not RTCM 3. {cure}")
        elif self._caster:
            cause = "" if self._has_sent_position else f" {why_unsent(self._config.send_position)}"
            self._report("silent", f"{self._name} sends nothing. navd will keep reconnecting.{cause}")
        else:
            super()._report_silence()


def _wait_s(first_and_longest_s: tuple[float, float], attempts: int) -> float:
    first_s, longest_s = first_and_longest_s
    return min(first_s * 2.0 ** min(attempts - 1, 10), longest_s)
