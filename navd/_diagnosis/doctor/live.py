"""Evidence from the ports themselves."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import TypeAlias

import serial

from navd._diagnosis.doctor.evidence import Evidence, Line, identify
from navd._diagnosis.doctor.lines import BAUDS
from navd._diagnosis.doctor.served import Served
from navd._engine.receiver_control import ReceiverControl
from navd._formats.capture import Chunk
from navd._model.caster import parse_caster
from navd._model.config import Config
from navd._model.sources import Port
from navd._service.ntrip.login import log_in, missing_mount, read_password
from navd._service.ntrip.position import POSITION_EVERY_S, position_for_caster, why_unsent
from navd._service.ntrip.stream import Stream, TableError
from navd._service.ports import open_port
from navd_drivers._devices.csac.commands import TELEMETRY_QUERY
from navd_drivers._devices.table import IMUS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._records import Acknowledgement, Epoch

_Device: TypeAlias = serial.SerialBase | Stream

_POLL_S = 0.005
_READ_BYTES = 1 << 16
_MOST_QUEUED = 1 << 16
_TURN_S, _IDENTIFYING_TURNS = 1.0, 2
_GIVE_UP_AFTER_S = 7.0
_HASTE_S = 3.0  # the doctor gives a receiver so much less time to start than the daemon does
_EACH_BAUD_S = 1.3  # long enough for a receiver at 1 Hz


def examine_ports(config: Config, seconds: float, tell: Callable[[str], None]) -> Evidence:
    evidence = Evidence(config, has_arrivals=True, is_live=True)
    if not (ports := evidence.configured_ports()):
        raise UsageError("the configuration names no port. Set gnss.port and imu.port, or give a recording.")
    with contextlib.ExitStack() as stack:
        devices: dict[Port, _Device] = {}
        served = Served(config, stack)
        for port in ports:
            line, source, (name, baud) = evidence.expect(port), evidence.sources[port], evidence.setting(port)
            try:
                if source.listen(config) or source.bus(config):
                    served.open(source)
                elif name is not None and source.carrier(config) is None:
                    devices[port] = stack.enter_context(contextlib.closing(_open(config, port, name, baud)))
            except UserError as error:
                line.error = str(error)
        if devices or not served.is_empty:
            tell(f"Listening for {seconds:g} s; Ctrl-C stops early.")
        with contextlib.suppress(KeyboardInterrupt):
            _Listener(evidence, devices, served).listen(seconds)
            for port, device in devices.items():
                line = evidence.lines[port]
                is_garbled = line.head and not line.is_understood and identify(line.head) is None
                if is_garbled and line.baud and not isinstance(device, Stream):
                    tell(f"Trying other baud rates on {line.name}.")
                    _try_other_bauds(device, line)
        for port, bus in served.buses.items():
            evidence.lines[port].error = bus.problem.message if bus.problem else evidence.lines[port].error
    return evidence


def _open(config: Config, port: Port, name: str, baud: int) -> _Device:
    if port is Port.CORRECTIONS and (caster := parse_caster(name)):
        return log_in(caster, read_password(config.corrections), None, config.corrections.send_position)
    return open_port(name, baud)


class _Listener:
    """Sends the devices what the daemon would, but only once it knows which device is on the line.

    To the atomic clock, single letters in a receiver's commands are commands too. Its own query harms nobody.
    """

    def __init__(self, evidence: Evidence, devices: dict[Port, _Device], served: Served) -> None:
        self._evidence, self._devices, self._served = evidence, devices, served
        config = evidence.config
        self._control = ReceiverControl(
            config.gnss, IMUS[config.imu.driver] if config.imu.port == "gnss" else None
        )
        self._wanted: list[int] = []
        self._position_due_s = 0.0
        self._chunks: queue.Queue[Chunk] = queue.Queue(_MOST_QUEUED)
        self._done = threading.Event()

    def listen(self, seconds: float) -> None:
        # Were the ports read from here, compiling a kernel would overflow them and look like a bad line.
        reader = threading.Thread(target=self._read, args=(time.monotonic() + seconds,))
        reader.start()
        self._control.setup.skip_listening()
        try:
            self._exchange()
        finally:
            self._done.set()
            reader.join()
            if self._wants_epochs:
                self._evidence.set_up_problem = self._control.setup.problem(time.monotonic() + _HASTE_S)

    @property
    def _wants_epochs(self) -> bool:
        evidence, config = self._evidence, self._evidence.config
        is_on_fixes = evidence.fixes.span.count and not evidence.track.epochs and not config.gnss.configure
        return not (is_on_fixes or evidence.sources[Port.GNSS].may_lapse(config))

    def _read(self, end_s: float) -> None:
        served = self._served
        while (self._devices or not served.is_empty) and time.monotonic() < end_s and not self._done.is_set():
            served.wait(_POLL_S, self._queue)
            for port, device in list(self._devices.items()):
                try:
                    if data := device.read(_READ_BYTES):
                        self._queue(port, data, time.monotonic())
                except OSError as error:
                    self._lose(port, error)
        self._done.set()

    def _queue(self, port: Port, data: bytes, arrival_s: float) -> None:
        try:
            self._chunks.put_nowait(Chunk(port, arrival_s, data))
        except queue.Full:
            self._done.set()

    def _exchange(self) -> None:
        lines = self._evidence.lines.values()
        sent_s, turns = time.monotonic(), 0
        while not (self._done.is_set() and self._chunks.empty()):
            with contextlib.suppress(queue.Empty):
                self._receive(self._chunks.get(timeout=0.05))
            if (now_s := time.monotonic()) - sent_s >= _TURN_S and self._chunks.empty():
                sent_s, turns = now_s, turns + 1
                if turns * _TURN_S > _GIVE_UP_AFTER_S and not any(line.is_understood for line in lines):
                    return
                self._send_commands(now_s, identified=turns > _IDENTIFYING_TURNS)

    def _receive(self, chunk: Chunk) -> None:
        for record in self._evidence.feed(chunk.port, chunk.data, chunk.arrival_s):
            if isinstance(record, Epoch):
                self._control.setup.epoch_seen(chunk.arrival_s, record.gps_s)
                self._wanted = self._evidence.track.ephemerides.wanted(record)
            elif isinstance(record, Acknowledgement) and chunk.port is Port.GNSS:
                self._control.setup.answer_seen(chunk.arrival_s, record)

    def _send_commands(self, now_s: float, identified: bool) -> None:
        self._write(Port.CLOCK, TELEMETRY_QUERY)
        self._send_position(now_s)
        if Port.GNSS not in self._devices or not self._wants_epochs:
            return
        line = self._evidence.lines[Port.GNSS]
        if not line.head and not identified:
            self._write(Port.GNSS, TELEMETRY_QUERY)
        elif line.is_understood or not line.head or identify(line.head) == "nmea":
            self._write(Port.GNSS, b"".join(self._control.commands(now_s, self._wanted)))

    def _send_position(self, now_s: float) -> None:
        evidence = self._evidence
        wanted = (
            isinstance(self._devices.get(Port.CORRECTIONS), Stream)
            and evidence.config.corrections.send_position
        )
        if (
            wanted
            and evidence.base
            and now_s >= self._position_due_s
            and len(fixes := evidence.base.engine.latest_fixes)
        ):
            self._position_due_s = now_s + POSITION_EVERY_S
            self._write(Port.CORRECTIONS, position_for_caster(fixes).gga)

    def _write(self, port: Port, data: bytes) -> None:
        if data and (device := self._devices.get(port)):
            try:
                if not isinstance(device, Stream):
                    device.write_timeout = 1
                device.write(data)
            except serial.SerialTimeoutException:
                pass  # nobody is obliged to listen
            except OSError as error:
                self._lose(port, error)

    def _lose(self, port: Port, error: OSError) -> None:
        line = self._evidence.lines[port]
        device, caster, base = self._devices.pop(port, None), parse_caster(line.name), self._evidence.base
        if not (caster and isinstance(device, Stream)):
            cure = "Check its cable, and that no other program reads it."
        elif isinstance(error, TableError):
            line.error = str(missing_mount(caster, device.read_table(), None))
            return
        elif self._position_due_s or line.counts.withheld or (base and base.epochs.count):
            cure = "Check the network, and that no other client uses the account."
        else:
            unsent = why_unsent(self._evidence.config.corrections.send_position)
            cure = f"{unsent} Otherwise, check that no other client uses the account."
        line.error = f"{line.name} went away ({error}). {cure}"


def _try_other_bauds(device: serial.SerialBase, line: Line) -> None:
    for baud in sorted(set(BAUDS) - {line.baud}, reverse=True):
        with contextlib.suppress(OSError, ValueError):  # not every adapter has every rate
            device.baudrate, device.timeout = baud, 0
            device.read(_READ_BYTES)  # what came at the previous rate
            device.timeout = _EACH_BAUD_S
            if found := identify(device.read(4096)):
                line.working_baud, line.device = baud, found
                return
