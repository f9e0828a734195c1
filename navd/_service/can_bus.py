"""A CAN bus through python-can. Its frames become lines of text, so the rest of navd sees a port."""

import contextlib
import logging
import select
import socket
import threading
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from navd._model.config import AidingConfig, Config
from navd._model.sources import Bus, Port, Source
from navd._service.line import AidLine, Connection
from navd._service.poller import Poller
from navd_drivers._devices.can.dbc import find_speed_signals
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._devices.can.frames import EXTRA_CURE, Frame
from navd_drivers._devices.can.obd import EXTENDED_SPEED_REQUEST, SPEED_REQUEST
from navd_drivers._errors import UsageError, UserError

if TYPE_CHECKING:
    import can

_WAIT_S = 0.05
_POLL_S = 0.1  # SAE J1979 gives a vehicle 50 ms to answer
_PATIENCE_S = 2.0  # with no answer, before the other length of identifier is tried
_OBD_REPLIES = (
    {"can_id": 0x7E8, "can_mask": 0x7F8, "extended": False},
    {"can_id": 0x18DAF100, "can_mask": 0x1FFFFF00, "extended": True},
)


def check_bus(bus: Bus) -> None:
    try:
        import can
    except ImportError:
        raise UsageError(f"a CAN bus needs python-can. {EXTRA_CURE}") from None
    if bus.interface not in can.VALID_INTERFACES or not bus.channel:
        raise UsageError(
            f'{bus.interface}://{bus.channel} is not a bus that python-can knows. Write "can0" for '
            f"SocketCAN, or INTERFACE://CHANNEL with one of {', '.join(sorted(can.VALID_INTERFACES))}."
        )


class BusLine(AidLine):
    def __init__(
        self,
        source: Source,
        bus: Bus,
        config: Config,
        poller: Poller,
        clock: Callable[[], float],
        on_data: Callable[[Port, bytes, float], None],
        on_change: Callable[[Port, bool], None],
    ) -> None:
        keys = config.aiding[source.name]
        self._bus, self._keys = bus, CanOptions.of(keys.options)
        super().__init__(source, keys.port or "", keys.baud, poller, clock, on_data, on_change)
        self._filters = _filters(keys)

    def start(self) -> None:
        """An adapter may take seconds to open, and navigation starts without it."""
        check_bus(self._bus)
        logging.getLogger("can").addHandler(logging.NullHandler())  # or it would write to navd's log
        self._reopen()

    def _open(self) -> Connection:
        import can

        try:
            bus = can.Bus(self._bus.channel, self._bus.interface, ignore_config=True, **self._options())
        except Exception as error:  # each interface raises what its own library does
            cure = "Check the adapter, and `bitrate`."
            if self._bus.interface == "socketcan":
                cure = f"Check it with `ip link show {self._bus.channel}`."
            raise UserError(f"cannot open {self._name}: {error.__cause__ or error}. {cure}") from error
        return _Pump(bus, self._keys.poll)

    def _options(self) -> dict[str, Any]:
        import can

        own: dict[str, dict[str, Any]] = {
            "socketcan": {"fd": True},
            "slcan": {"tty_baudrate": self._baud, "timeout": _WAIT_S},
        }
        silent: dict[str, dict[str, Any]] = {
            "kvaser": {"driver_mode": False},
            "pcan": {"state": can.BusState.PASSIVE},
            "seeedstudio": {"operation_mode": "silent"},
            "systec": {"state": can.BusState.PASSIVE},
        }
        interface = self._bus.interface
        options = {"bitrate": self._keys.bitrate, "can_filters": self._filters, **own.get(interface, {})}
        return options if self._keys.poll else options | silent.get(interface, {"listen_only": True})

    def _report_loss(self) -> None:
        self._report("lost", f"{self._name} is down or has gone away. It will be reopened when it is back.")

    def _report_silence(self) -> None:
        cure = "that `dbc` is for this vehicle" if self._keys.dbc else "`poll`, since a vehicle only answers"
        self._report(
            "silent",
            f"no frame with the speed comes on {self._name}. Check the ignition, the bit rate, and {cure}.",
        )


def _filters(keys: AidingConfig) -> list[Mapping[str, int]]:
    """A bus carries thousands of frames a second, and only the speed's are decoded and recorded."""
    if keys.driver == "obd":
        return list(_OBD_REPLIES)
    options = CanOptions.of(keys.options)
    return [
        {"can_id": message.frame_id, "can_mask": 0x1FFFFFFF, "extended": message.is_extended_frame}
        for message, *_ in find_speed_signals(options.dbc_text, options.speed)
    ]


class _Polling:
    """A vehicle answers to identifiers of either 11 or 29 bits."""

    def __init__(self) -> None:
        self._requests = [SPEED_REQUEST, EXTENDED_SPEED_REQUEST]
        self._due_s, self.answered_s = 0.0, time.monotonic()

    def ask(self, bus: "can.BusABC") -> None:
        import can

        if (now_s := time.monotonic()) < self._due_s:
            return
        if now_s - self.answered_s > _PATIENCE_S:
            self._requests.reverse()
            self.answered_s = now_s
        self._due_s, (identifier, data, is_extended, _) = now_s + _POLL_S, self._requests[0]
        with contextlib.suppress(can.CanError):  # with the ignition off, nothing acknowledges it
            bus.send(can.Message(arbitration_id=identifier, is_extended_id=is_extended, data=data), _WAIT_S)


class _Pump:
    """Reads the bus on a thread, since any of python-can's calls may block. Its socket ends with the bus."""

    def __init__(self, bus: "can.BusABC", polls: bool) -> None:
        self._near, far = socket.socketpair()
        self._near.setblocking(False)
        self._thread = threading.Thread(target=self._run, args=(bus, far, polls), daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        return self._near.fileno()

    def close(self) -> None:
        self._near.close()
        self._thread.join(20 * _WAIT_S)

    @staticmethod
    def _run(bus: "can.BusABC", far: socket.socket, polls: bool) -> None:
        polling = _Polling()
        with contextlib.suppress(Exception), far, bus:
            while not select.select([far], [], [], 0)[0]:
                if polls:
                    polling.ask(bus)
                with contextlib.suppress(ValueError, IndexError):  # a serial adapter's damaged frame
                    if (got := bus.recv(_WAIT_S)) is not None and not got.is_error_frame:
                        polling.answered_s = time.monotonic()
                        far.sendall(Frame(got.arbitration_id, bytes(got.data), got.is_extended_id).line())
