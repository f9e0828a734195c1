"""The sources of data, each declared once. Whatever handles every source loops over `SOURCES`."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from navd._model.config import Config
from navd_drivers._devices.csac.driver import CSAC
from navd_drivers._devices.driver import DecoderOptions, Driver
from navd_drivers._devices.imus import IMUS
from navd_drivers._devices.receivers import RECEIVERS

if TYPE_CHECKING:
    from navd_drivers._records import Decoder


class Port(IntEnum):
    """Captures store these numbers."""

    GNSS = 0
    IMU = 1
    CLOCK = 2
    CORRECTIONS = 3


@dataclass(frozen=True, kw_only=True)
class Source:
    port: Port
    title: str  # at the start of a line of the log or of the monitor
    noun: str  # within a sentence
    driver: Callable[[Config], Driver]
    priority: int  # of the ports that are ready together, the lowest is read first
    silence_s: float  # with no record for so long, it is silent
    required: bool = False  # for live navigation
    address_key: str = "port"  # in its section of the configuration

    @property
    def name(self) -> str:
        """Its section of the configuration, its key in STATUS and the start of its warning codes."""
        return self.port.name.lower()

    def address(self, config: Config) -> str | None:
        """A device, a URL, or the name of the source whose stream carries this one."""
        address: str | None = getattr(getattr(config, self.name), self.address_key)
        return address

    def baud(self, config: Config) -> int:
        baud: int = getattr(config, self.name).baud
        return baud

    def is_used(self, config: Config) -> bool:
        return self.required or self.address(config) is not None

    def carrier(self, config: Config) -> Port | None:
        """The port that its data comes through, if it has none of its own."""
        address = self.address(config)
        return next((other.port for other in SOURCES.values() if other.name == address), None)

    def decoder(self, config: Config, near_gps_s: float | None = None) -> "Decoder":
        alone = self.port is Port.CORRECTIONS  # only the rover's port may have two protocols
        return self.driver(config).decoder(DecoderOptions(near_gps_s, config.imu.text_format, alone))


SOURCES = {
    source.port: source
    for source in (
        Source(
            port=Port.GNSS,
            title="Receiver",
            noun="receiver",
            driver=lambda config: RECEIVERS[config.gnss.driver],
            priority=1,
            silence_s=3.0,
            required=True,
        ),
        Source(
            port=Port.IMU,
            title="IMU",
            noun="IMU",
            driver=lambda config: IMUS[config.imu.driver],
            priority=0,  # a fix waits for the IMU and for nothing else
            silence_s=1.5,
            required=True,
        ),
        Source(
            port=Port.CLOCK,
            title="Clock",
            noun="atomic clock",
            driver=lambda _: CSAC,
            priority=2,
            silence_s=5.0,
        ),
        Source(
            port=Port.CORRECTIONS,
            title="Corrections",
            noun="base station",
            driver=lambda _: RECEIVERS["rtcm"],
            priority=3,
            silence_s=10.0,
            address_key="source",
        ),
    )
}
