"""The sources of data, each declared once. Whatever handles every source loops over `sources(config)`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from navd._model.config import AidingConfig, Config, ImuConfig
from navd._model.messages import Sensor, Status
from navd_drivers._devices.csac.driver import CSAC
from navd_drivers._devices.driver import Role
from navd_drivers._devices.imu_text.driver import TextOptions
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.table import AIDS, IMUS, RECEIVERS
from navd_drivers._errors import UsageError

if TYPE_CHECKING:
    from navd_drivers._records import Decoder

MOST_AIDS = 8
# The other entries of STATUS.health, and the other sources.
RESERVED = (
    *("imu", "ranges", "doppler", "phase", "corrections", "zupt", "nhc", "odometer", "fixes"),
    *("gnss", "clock"),
)

_FIRST_AID_PORT = 16
_SERIAL_SCHEMES = ("socket", "rfc2217")
_AID_NAME = re.compile(r"[A-Za-z0-9_-]{1,32}")


class Port(IntEnum):
    """Captures store these numbers. The aiding sources' are in `AID_PORTS`, and a loop does not meet them."""

    GNSS = 0
    IMU = 1
    CLOCK = 2
    CORRECTIONS = 3

    @classmethod
    def _missing_(cls, value: object) -> "Port | None":
        if not (isinstance(value, int) and 0 <= value - _FIRST_AID_PORT < MOST_AIDS):
            return None
        port = int.__new__(cls, value)
        port._name_, port._value_ = f"AID_{value - _FIRST_AID_PORT}", value
        cls._value2member_map_[value] = port
        return port


AID_PORTS = tuple(Port(_FIRST_AID_PORT + place) for place in range(MOST_AIDS))  # in the configuration's order


class Bus(NamedTuple):
    """A CAN bus, as python-can names it."""

    interface: str
    channel: str


@dataclass(frozen=True, kw_only=True)
class Source:
    port: Port
    name: str  # its key in STATUS
    title: str  # at the start of a line of the log or of the monitor
    noun: str  # within a sentence
    driver: Callable[[Config], Role]
    priority: int  # of the ports that are ready together, the lowest is read first
    silence_s: float  # with no record for so long, it is silent
    required: bool = False  # for live navigation
    address_key: str = "port"  # in its section of the configuration

    @property
    def is_aid(self) -> bool:
        return self.port >= _FIRST_AID_PORT

    @property
    def section(self) -> str:
        """Of the configuration."""
        return f"aiding.{self.name}" if self.is_aid else self.name

    def code(self, trouble: str) -> str:
        return f"{'aid' if self.is_aid else self.name}_{trouble}"

    def sensor(self, status: Status) -> Sensor:
        sensor: Sensor = status.aiding[self.name] if self.is_aid else getattr(status, self.name)
        return sensor

    def address(self, config: Config) -> str | None:
        """A device, a URL, a bus, or the name of the source whose stream carries this one."""
        address: str | None = getattr(self._keys(config), self.address_key)
        return address

    def listen(self, config: Config) -> str | None:
        """The socket to which programs write its lines, if it has that in place of an address."""
        return getattr(self._keys(config), "listen", None)

    def may_lapse(self, config: Config) -> bool:
        """Whether it gives only measurements, such as fixes, which stop in a tunnel as raw epochs do not."""
        if self.port is Port.GNSS:
            return bool(config.gnss.listen) or "epochs" not in RECEIVERS[config.gnss.driver].gives
        return self.is_aid

    def is_on_can_bus(self, config: Config) -> bool:
        return self.is_aid and not self.listen(config) and AIDS[config.aiding[self.name].driver].on_can_bus

    def bus(self, config: Config) -> Bus | None:
        """None too if its frames come as lines of text, through a device or a TCP connection."""
        if not (self.is_on_can_bus(config) and (address := self.address(config))):
            return None
        scheme, separator, channel = address.partition("://")
        if separator:
            return None if scheme.lower() in _SERIAL_SCHEMES else Bus(scheme.lower(), channel)
        return None if "/" in address else Bus("socketcan", address)

    def baud(self, config: Config) -> int:
        baud: int = self._keys(config).baud
        return baud

    def is_used(self, config: Config) -> bool:
        return self.required or self.is_aid or self.address(config) is not None

    def carrier(self, config: Config) -> Port | None:
        """The port that its data comes through, if it has none of its own."""
        address = self.address(config)
        if self.is_aid and address == "imu" and config.imu.port == "gnss":
            return Port.GNSS
        return next((other.port for other in SOURCES.values() if other.name == address), None)

    def decoder(self, config: Config, near_gps_s: float | None = None) -> "Decoder":
        if self.port is Port.IMU and config.imu.listen:
            from navd_drivers._devices.measurement_text.samples import JsonSamplesDecoder

            return JsonSamplesDecoder(near_gps_s)
        alone = self.port is Port.CORRECTIONS  # only the rover's port may have two protocols
        return self.driver(config).open(getattr(self._keys(config), "options", {}), near_gps_s, alone)

    def _keys(self, config: Config) -> Any:
        return config.aiding[self.name] if self.is_aid else getattr(config, self.name)


# Those that every configuration has a section for.
SOURCES = {
    source.port: source
    for source in (
        Source(
            port=Port.GNSS,
            name="gnss",
            title="Receiver",
            noun="receiver",
            driver=lambda config: AIDS["text"] if config.gnss.listen else RECEIVERS[config.gnss.driver],
            priority=1,
            silence_s=3.0,
            required=True,
        ),
        Source(
            port=Port.IMU,
            name="imu",
            title="IMU",
            noun="IMU",
            driver=lambda config: IMUS[config.imu.driver],
            priority=0,  # a fix waits for the IMU and for nothing else
            silence_s=1.5,
            required=True,
        ),
        Source(
            port=Port.CLOCK,
            name="clock",
            title="Clock",
            noun="atomic clock",
            driver=lambda _: CSAC,
            priority=2,
            silence_s=5.0,
        ),
        Source(
            port=Port.CORRECTIONS,
            name="corrections",
            title="Corrections",
            noun="base station",
            driver=lambda _: RECEIVERS["rtcm"],
            priority=3,
            silence_s=10.0,
            address_key="source",
        ),
    )
}
AID_SILENCE_S = 5.0


def sources(config: Config) -> dict[Port, Source]:
    """`SOURCES`, and then the aiding sources."""
    return SOURCES | {port: _aid(port, name) for port, name in zip(AID_PORTS, config.aiding, strict=False)}


def text_format(keys: ImuConfig) -> ImuFormat:
    return TextOptions.of(keys.options).format


def without_polling(keys: AidingConfig) -> AidingConfig:
    return replace(keys, options={key: value for key, value in keys.options.items() if key != "poll"})


def check_aid_name(name: str) -> None:
    if not (isinstance(name, str) and _AID_NAME.fullmatch(name)):
        raise UsageError(f"{name!r} cannot name an aiding source. Use up to 32 letters, digits, _ and -.")
    if name.lower() in RESERVED:
        raise UsageError(
            f'an aiding source cannot be named "{name}", which navd uses itself. '
            f"Choose a name other than {', '.join(RESERVED)}."
        )


def _aid(port: Port, name: str) -> Source:
    return Source(
        port=port,
        name=name,
        title=f"Aiding {name}",
        noun=f"aiding source {name}",
        driver=lambda config: AIDS["text" if config.aiding[name].listen else config.aiding[name].driver],
        priority=4,
        silence_s=AID_SILENCE_S,
    )
