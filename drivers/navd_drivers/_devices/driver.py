"""How a device is declared: one Driver, with a role for each kind of port on which it can serve.

Every start reads the declarations, so a folder's driver.py imports its decoders only when they are used.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Protocol, Self, TypeAlias

import msgspec

if TYPE_CHECKING:
    from navd_drivers._reading.text import ReadLog
    from navd_drivers._records import Acknowledgement, Counts, Decoder, GnssRecord, ImuRecord, Record

Gift: TypeAlias = Literal[
    "epochs", "ephemerides", "samples", "fixes", "heading", "speed", "odometry", "events"
]
Keys: TypeAlias = Mapping[str, Any]  # the drivers' own keys in one section of the configuration
NO_KEYS: Keys = MappingProxyType({})
Byte: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=255)]


class Options(msgspec.Struct, frozen=True):
    """A driver's own keys. Each has a default. `__post_init__` may refuse them with a ValueError."""

    @classmethod
    def of(cls, keys: Keys) -> Self:
        """The configuration has checked them, so any that do not fit are another driver's."""
        try:
            return msgspec.convert(dict(keys), cls)
        except msgspec.ValidationError:
            return cls()


class PortOptions(Options, frozen=True):
    """For a receiver that navd can set up."""

    receiver_port: Byte | Literal["uart1", "uart2", "uart3", "usb"] = 0


class HeadingOptions(Options, frozen=True):
    baseline_m: Annotated[float, msgspec.Meta(gt=0, le=100_000)] | None = None  # between the two antennas


class Context(NamedTuple):
    """What a stream may not say for itself."""

    options: Any  # of the role's own type
    near_gps_s: float | None = None  # within three days of the data: gives the week until the stream does
    alone: bool = False  # read no other protocol that may share the port


class ReceiverSettings(NamedTuple):
    """What set-up commands depend on."""

    baud: int
    rate_hz: int
    options: Any  # the receiver's


class AidDecoder(Protocol):
    """A Decoder that must have what is optional in others: `problem` and `set_time`."""

    @property
    def counts(self) -> "Counts": ...
    @property
    def problem(self) -> str | None:
        """The latest cause of a refusal, and its cure. It completes "NAME: "."""

    def feed(self, data: bytes) -> list["Record"]: ...
    def flush(self) -> list["Record"]: ...
    def set_time(self, gps_s: float) -> None:
        """Gives the date or the week to a stream that has none."""


class ReceiverEncoder(Protocol):
    def encode(self, record: "GnssRecord") -> bytes: ...


class ImuEncoder(Protocol):
    def encode(self, record: "ImuRecord") -> bytes: ...


@dataclass(frozen=True, kw_only=True)
class Role:
    """Each role of a device has a decoder of its own, which is fed every byte and gives only its records."""

    decoder: Callable[[Context], "Decoder"] | None = None
    read: Callable[[Path, "ReadLog", Context], Iterator["Record"]] | None = None  # for files, in its place
    gives: tuple[Gift, ...] = ()
    options: type[Options] = Options
    name: str = ""  # the driver's, where the role has one
    device: str = ""  # the driver's unless given
    query: bytes = b""  # sent once a second, to a device that only answers
    set_up: Callable[[ReceiverSettings], list[bytes]] | None = None  # for `gnss.configure`
    has_kernels: bool = False  # that its decoder loads only when it is first fed
    is_plug_in: bool = False
    is_stand_in: bool = False  # for a plug-in that could not be loaded, whose keys are therefore unknown

    def open(self, keys: Keys = NO_KEYS, near_gps_s: float | None = None, alone: bool = False) -> "Decoder":
        assert self.decoder, f"{self.name} is read only from a path"
        return self.decoder(Context(self.options.of(keys), near_gps_s, alone))


class SetUpAdvice(NamedTuple):
    """What to do when the receiver answers, but sends no epochs."""

    ports: str  # how `gnss.receiver_port` names them
    refused: str
    no_raw_output: str = ""  # when it refuses `epoch_poll`


@dataclass(frozen=True, kw_only=True)
class Receiver(Role):
    gives: tuple[Gift, ...] = ("epochs", "ephemerides")
    encoder: Callable[[], ReceiverEncoder] | None = None  # for the simulator
    port_names: tuple[str, ...] = ()  # that `gnss.receiver_port` may have
    keeps_settings: bool = False  # through a power cycle, so that it should be set up only if it needs it
    is_accepted: Callable[[Sequence["Acknowledgement"]], bool] = lambda answers: answers[-1].accepted
    set_up_advice: SetUpAdvice | None = None
    epoch_poll: Callable[[], bytes] | None = None  # asks for one epoch, on the port that it arrives on
    ephemeris_poll: Callable[[int], bytes] | None = None  # of a satellite; None if they come unasked
    ionosphere_poll: Callable[[], bytes] | None = None

    measurement_messages: str = "its raw measurements"
    needed_messages: str = "raw measurements and ephemerides"  # those, and whatever else must be turned on
    no_ephemerides_cure: str = "Have the receiver send them."  # for a live port
    no_recorded_ephemerides_cure: str = "Have the receiver send them"  # a clause, for a file


@dataclass(frozen=True, kw_only=True)
class Imu(Role):
    """Each cure is a sentence or two, said when the thing that it names is missing."""

    gives: tuple[Gift, ...] = ("samples",)
    encoder: Callable[[], ImuEncoder] | None = None  # for the simulator
    clock_tolerance: float = 1e-4  # how far its clock's rate may be from the host's: a crystal's by default
    is_dated_by_logger: bool = False  # so its files may overlap, or be out by the leap seconds

    silence_check: str = "that its output is on"  # completes "Check the power, the cable, and ..."
    no_samples_cure: str = "Have it send acceleration and angular rate."
    no_wheel_speed_cure: str = "Give the speed as an aiding source instead."
    no_pulse_cure: str = "For better, give it the receiver's 1PPS, if it and its driver can take one."
    no_time_of_day_cure: str = "Have it send the time, if its driver reads that."
    no_tunnel_cure: str | None = None  # None if its stream cannot carry a receiver's bytes

    @property
    def carries_receiver(self) -> bool:
        return self.no_tunnel_cure is not None


@dataclass(frozen=True, kw_only=True)
class Aid(Role):
    """A source of measurements. Its decoder is an AidDecoder."""

    gives: tuple[Gift, ...] = ("fixes", "heading", "speed", "odometry")
    on_can_bus: bool = False  # its decoder takes frames as candump's lines


@dataclass(frozen=True, kw_only=True)
class Driver:
    name: str  # as the configuration gives it
    receiver: Receiver | None = None
    imu: Imu | None = None  # with a receiver too, its samples come in the receiver's stream
    aid: Aid | None = None

    # Its files are recognised by any of these.
    frame_start: bytes | None = None  # a regular expression; the decoder must then find intact frames
    recognises: Callable[[str], object] | None = None  # true of the text at the start of one
    recognises_path: Callable[[Path], object] | None = None  # which may be a folder's
    live: bool = True  # otherwise it comes only as files

    # For messages. Each is made from the one before unless it is given.
    protocol: str = ""  # "Trimble"
    device: str = ""  # "a Trimble receiver"
    stream: str = ""  # "a Trimble stream"

    def __post_init__(self) -> None:
        protocol = self.protocol or self.name
        device = self.device or f"the {protocol} device"
        filled: dict[str, object] = {"protocol": protocol, "device": device}
        filled["stream"] = self.stream or f"a stream from {device}"
        for key in ("receiver", "imu", "aid"):
            if role := getattr(self, key):
                filled[key] = replace(role, name=self.name, device=role.device or device)
        for key, value in filled.items():
            object.__setattr__(self, key, value)

    @property
    def roles(self) -> list[Role]:
        """The first is the one that reads its files, unless another is asked for."""
        return [role for role in (self.receiver, self.imu, self.aid) if role]

    @property
    def gives(self) -> set[Gift]:
        return {gift for role in self.roles for gift in role.gives}

    @property
    def is_raw(self) -> bool:
        return not self.gives.isdisjoint(("epochs", "samples"))
