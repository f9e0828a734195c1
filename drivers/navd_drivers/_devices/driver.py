"""What a driver tells the rest of navd about its device. Each driver's folder fills one in, in driver.py.

The configuration reads these, so a driver.py imports its decoder and its commands only when they are used.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from navd_drivers._devices.imu_text.format import ImuFormat

if TYPE_CHECKING:
    from navd_drivers._records import Acknowledgement, Counts, Decoder, GnssRecord, ImuRecord, Record


class DecoderOptions(NamedTuple):
    """What a stream may not say for itself. A decoder takes what it needs."""

    near_gps_s: float | None = None  # within three days of the data: gives the week until the stream does
    imu_format: ImuFormat = ImuFormat()
    alone: bool = False  # read no other protocol that may share the port
    # For an aiding source
    dbc_text: str = ""
    speed_signals: tuple[str, ...] = ()  # each as MESSAGE.SIGNAL
    baseline_m: float | None = None  # between its two antennas


class ReceiverSettings(Protocol):
    """The keys of the configuration's [gnss] section that set-up commands depend on."""

    @property
    def baud(self) -> int: ...
    @property
    def rate_hz(self) -> int: ...
    @property
    def receiver_port(self) -> int | str: ...
    @property
    def raw_output_flags(self) -> tuple[int, int]: ...


class AidDecoder(Protocol):
    """A Decoder that can be told the time, and can say why it refuses its input."""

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
class Driver:
    name: str  # as the configuration gives it
    device: str  # for messages: "a Trimble receiver"
    protocol: str  # for lists of formats: "Trimble"
    stream: str  # "a Trimble stream"
    decoder: Callable[[DecoderOptions], "Decoder"]
    frame_start: bytes | None = None  # a regular expression, by which its files are recognised
    query: bytes = b""  # sent once a second, to a device that only answers
    set_up: Callable[[ReceiverSettings], list[bytes]] | None = None  # for `gnss.configure`


@dataclass(frozen=True, kw_only=True)
class AidDriver(Driver):
    """A source of measurements. Its files are recognised by `frame_start` if binary, or by `recognises`."""

    decoder: Callable[[DecoderOptions], AidDecoder]
    recognises: Callable[[str], object] | None = None  # true of the start of one of its text files
    on_can_bus: bool = False  # its decoder takes frames as candump's lines


class SetUpAdvice(NamedTuple):
    """What to do when the receiver answers, but sends no epochs."""

    ports: str  # how `gnss.receiver_port` names them
    refused: str
    no_raw_output: str = ""  # when it refuses `epoch_poll`


@dataclass(frozen=True, kw_only=True)
class ReceiverDriver(Driver):
    encoder: Callable[[], ReceiverEncoder] | None = None  # for the simulator
    port_names: tuple[str, ...] = ()  # that `gnss.receiver_port` may have
    gives_raw: bool = True  # otherwise it gives only its own fixes
    keeps_settings: bool = False  # through a power cycle, so that it should be set up only if it needs it
    is_accepted: Callable[[Sequence["Acknowledgement"]], bool] = lambda answers: answers[-1].accepted
    set_up_advice: SetUpAdvice | None = None
    epoch_poll: Callable[[], bytes] | None = None  # asks for one epoch, on the port that it arrives on
    ephemeris_poll: Callable[[int], bytes] | None = None  # of a satellite; None if they come unasked
    ionosphere_poll: Callable[[], bytes] | None = None

    measurement_messages: str
    needed_messages: str  # those, and whatever else must be turned on
    no_ephemerides_cure: str  # a sentence, for a live port
    no_recorded_ephemerides_cure: str  # a clause, for a file


@dataclass(frozen=True, kw_only=True)
class ImuDriver(Driver):
    """Each cure is a sentence or two, said when the thing that it names is missing."""

    encoder: Callable[[], ImuEncoder]  # for the simulator
    clock_tolerance: float = 1e-4  # how far its clock's rate may be from the host's: a crystal's by default
    inside_receiver: bool = False  # its messages are part of the stream of the receiver of the same name

    silence_check: str  # completes "Check the power, the cable, and ..."
    no_samples_cure: str
    no_wheel_speed_cure: str
    no_pulse_cure: str
    no_time_of_day_cure: str
    no_tunnel_cure: str | None = None  # None if its stream cannot carry a receiver's bytes

    @property
    def carries_receiver(self) -> bool:
        return self.no_tunnel_cure is not None
