"""Scripted faults, as a filter on timed bytes. The same script always does the same damage."""

import dataclasses
import heapq
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from msgspec import Meta, Struct

from _navd_kernels.tables import Table, Triple
from navd._bench.false_sky import FalseSky
from navd._formats.capture import Chunk
from navd._model.config import Config
from navd._model.fixes import NO_FIXES
from navd._model.sources import AID_PORTS, Port, sources
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._devices.sbg.driver import SBG
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.decoder import TrimbleDecoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import Broadcast, Epoch, ImuRecord, ImuSamples, ImuTime, Pulse

_Seconds: TypeAlias = Annotated[float, Meta(ge=0)]
_Lag: TypeAlias = Annotated[float, Meta(gt=0, le=60)]  # bounded, because late bytes wait in memory

_FARTHEST_M = 1e5
_BOOT_S = 1.0  # what a restarted IMU's clock reads at its first log


class Plug(NamedTuple):
    """A cable pulled out or put back."""

    port: Port
    arrival_s: float
    plugged: bool


Event: TypeAlias = Chunk | Plug


class Window(Struct, forbid_unknown_fields=True, frozen=True, kw_only=True):
    """A stretch of the recording, in seconds from its start."""

    from_s: _Seconds = 0.0
    to_s: _Seconds = math.inf

    def __post_init__(self) -> None:
        if self.to_s <= self.from_s:
            raise ValueError("to_s must come after from_s")

    def covers(self, time_s: float) -> bool:
        return self.from_s <= time_s < self.to_s


class _Fault(Window, tag_field="kind", frozen=True, kw_only=True):
    pass


class _LineFault(_Fault, frozen=True, kw_only=True):
    port: str  # a source's name


class Corrupt(_LineFault, tag="corrupt", frozen=True, kw_only=True):
    """One bit flips in this share of the bytes."""

    share: Annotated[float, Meta(gt=0, le=1)]


class Burst(_LineFault, tag="burst", frozen=True, kw_only=True):
    """Bytes are held and delivered together, as by a USB adapter."""

    period_s: _Lag


class Delay(_LineFault, tag="delay", frozen=True, kw_only=True):
    delay_s: _Lag


class Silence(_LineFault, tag="silence", frozen=True, kw_only=True):
    """The port stays, and its bytes are lost."""


class Unplug(_LineFault, tag="unplug", frozen=True, kw_only=True):
    """The port itself goes."""


class Restart(_Fault, tag="restart", frozen=True, kw_only=True):
    """The IMU is off, and comes back with its clock at zero."""


class LostPulses(_Fault, tag="lost_pulses", frozen=True, kw_only=True):
    """The IMU reports no pulse."""


class FalsePulses(_Fault, tag="false_pulses", frozen=True, kw_only=True):
    """Each pulse comes with a stray edge, at a random time in the second before it."""


class NoTimeOfDay(_Fault, tag="no_time_of_day", frozen=True, kw_only=True):
    """The IMU does not know the date or the time, as with a bare 1PPS."""


class _FalseSignals(_Fault, frozen=True, kw_only=True):
    offset_ned_m: Triple = (0.0, 0.0, 0.0)
    drag_ned_mps: Triple = (0.0, 0.0, 0.0)
    delay_m: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not math.hypot(*self.offset_ned_m, *self.drag_ned_mps, self.delay_m) <= _FARTHEST_M:
            raise ValueError("offset_ned_m, drag_ned_mps and delay_m must be numbers, and at most 100,000")


class Spoofer(_FalseSignals, tag="spoofer", frozen=True, kw_only=True):
    """The signals are those of an antenna that goes with the vehicle, at a distance."""


class Repeater(_FalseSignals, tag="repeater", frozen=True, kw_only=True):
    """They are those of one that stands."""


_ContentFault: TypeAlias = Restart | LostPulses | FalsePulses | NoTimeOfDay
Fault: TypeAlias = Corrupt | Burst | Delay | Silence | Unplug | _ContentFault | Spoofer | Repeater


def faulted_ports(faults: Sequence[Fault]) -> list[str]:
    return [fault.port for fault in faults if isinstance(fault, _LineFault)]


def why_unsuited(faults: Sequence[Fault], config: Config, has_truth: bool) -> str | None:
    """Why these faults cannot be injected into this rig's streams, if so."""
    imu, named = config.imu, {source.name: source for source in sources(config).values()}
    for name in faulted_ports(faults):
        if name not in named:
            return f"there is no aiding source {name}"
        if named[name].is_aid and named[name].carrier(config) is not None:
            return f"the aiding source {name} has no line of its own"
    if any(isinstance(fault, _FalseSignals) for fault in faults):
        if not has_truth:
            return "false signals need the drive's true track, which only `navd hil check` has"
        if config.gnss.driver != "trimble":
            return "only a Trimble's stream can be given false signals"
    if imu.driver != SBG.name and any(isinstance(fault, _ContentFault) for fault in faults):
        return "only an SBG's stream can be given restarts, or faults of the pulse and the time of day"
    if imu.port == "gnss" and any(
        isinstance(each, Silence | Unplug) and each.port == "imu" for each in faults
    ):
        return "the IMU has no line of its own to lose"
    return None


def inject(
    faults: Sequence[Fault], chunks: Iterable[Chunk], truth: Table = NO_FIXES, config: Config | None = None
) -> Iterator[Event]:
    """What reaches the ports, in order of time. No byte overtakes another on the same line."""
    random = np.random.default_rng(0)
    if content_faults := [fault for fault in faults if isinstance(fault, _ContentFault)]:
        chunks = map(_ImuRewriter(content_faults, random).rewrite, chunks)
    for fault in faults:
        if isinstance(fault, _FalseSignals):
            chunks = map(_ReceiverRewriter(fault, truth).rewrite, chunks)
    line_faults = [fault for fault in faults if isinstance(fault, _LineFault)]
    ports = {source.name: port for port, source in sources(config or Config()).items()}
    order = count()
    pending: list[tuple[float, int, Event]] = [
        (plug.arrival_s, next(order), plug) for plug in _plugs(faults, ports)
    ]
    heapq.heapify(pending)
    latest_s = dict.fromkeys((*Port, *AID_PORTS), 0.0)
    for port, sent_s, data in chunks:
        arrival_s = sent_s
        for fault in line_faults:
            if ports[fault.port] == port and fault.covers(sent_s):
                arrival_s, data = _spoil(fault, arrival_s, data, random)
        if data:
            latest_s[port] = arrival_s = max(arrival_s, latest_s[port])
            heapq.heappush(pending, (arrival_s, next(order), Chunk(port, arrival_s, data)))
        while pending and pending[0][0] <= sent_s:
            yield heapq.heappop(pending)[2]
    yield from (event for _, _, event in sorted(pending) if isinstance(event, Chunk))


def _plugs(faults: Sequence[Fault], ports: Mapping[str, Port]) -> Iterator[Plug]:
    unplugs = [fault for fault in faults if isinstance(fault, Unplug)]
    for fault in unplugs:
        yield Plug(ports[fault.port], fault.from_s, False)
        if not any(other.port == fault.port and other.covers(fault.to_s) for other in unplugs):
            yield Plug(ports[fault.port], fault.to_s, True)


def _spoil(fault: _LineFault, time_s: float, data: bytes, random: np.random.Generator) -> tuple[float, bytes]:
    match fault:
        case Corrupt():
            flips = (random.random(len(data)) < fault.share) << random.integers(8, size=len(data))
            return time_s, (np.frombuffer(data, np.uint8) ^ flips.astype(np.uint8)).tobytes()
        case Burst():
            return max(time_s, math.ceil(time_s / fault.period_s) * fault.period_s), data
        case Delay():
            return time_s + fault.delay_s, data
    return time_s, b""


class _ReceiverRewriter:
    """Decodes the receiver's stream, falsifies its epochs and encodes it again."""

    def __init__(self, fault: _FalseSignals, truth: Table) -> None:
        self._fault, self._decoder, self._encoder = fault, TrimbleDecoder(), TrimbleEncoder()
        self._sky = FalseSky(
            truth, fault.offset_ned_m, fault.drag_ned_mps, fault.delay_m, isinstance(fault, Repeater)
        )

    def rewrite(self, chunk: Chunk) -> Chunk:
        if chunk.port != Port.GNSS:
            return chunk
        data = b""
        for record in self._decoder.feed(chunk.data):
            if isinstance(record, Broadcast):
                self._sky.ephemerides.add(record)
                data += self._encoder.encode(record)
            elif isinstance(record, Epoch):
                is_false = self._fault.covers(chunk.arrival_s)
                data += self._encoder.encode(self._sky.falsify(record) if is_false else record)
        return chunk._replace(data=data)


class _ImuRewriter:
    """Decodes the IMU's stream, changes what it says and encodes it again. Logs navd has no use for go."""

    def __init__(self, faults: list[_ContentFault], random: np.random.Generator) -> None:
        self._faults = faults
        self._random = random
        self._decoder = SbgDecoder()
        self._encoder = SbgEncoder()
        self._rebooting = False
        self._shift_s = 0.0

    def rewrite(self, chunk: Chunk) -> Chunk:
        if chunk.port != Port.IMU:
            return chunk
        active = {type(fault) for fault in self._faults if fault.covers(chunk.arrival_s)}
        records = [record for record in self._decoder.feed(chunk.data) if isinstance(record, ImuRecord)]
        if Restart in active:
            self._rebooting, records = True, []
        edited = (new for record in records for new in self._edit(record, active))
        return chunk._replace(data=b"".join(map(self._encoder.encode, edited)))

    def _edit(self, record: ImuRecord, active: set[type[_ContentFault]]) -> Iterator[ImuRecord]:
        match record:
            case ImuSamples(rows):
                rows = rows.copy()
                rows["time_s"] += self._shift_for(rows["time_s"][0])
                yield ImuSamples(rows)
            case ImuTime(device_s, gps_s, pulse_locked):
                yield ImuTime(
                    device_s + self._shift_for(device_s),
                    None if NoTimeOfDay in active else gps_s,
                    pulse_locked and LostPulses not in active,
                )
            case Pulse(device_s):
                device_s += self._shift_for(device_s)
                if FalsePulses in active:
                    yield dataclasses.replace(record, device_s=device_s - self._random.uniform(0.01, 0.99))
                if LostPulses not in active:
                    yield dataclasses.replace(record, device_s=device_s)
            case _:
                yield record

    def _shift_for(self, device_s: float) -> float:
        if self._rebooting:
            self._rebooting, self._shift_s = False, _BOOT_S - device_s
        return self._shift_s
