"""What a configuration must satisfy beyond the type and the range of each key."""

import json
import math
import re
from typing import Any

from navd._model.caster import parse_caster
from navd._model.config import Config, CorrectionsConfig
from navd._model.sources import Source, sources
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._devices.driver import PortOptions
from navd_drivers._devices.table import IMUS, RECEIVERS, is_inside_receiver

_NETWORK_ADDRESS = re.compile(r"\w+://.*|[^/]*:\d+")
_CAN_BUS = re.compile(r"(v|sl)?can\d+|(slcan|socketcan)://.*")
_MEANT_FOR_A_CASTER = re.compile(r"(ntrip|http)s?:|[^/]*(@|:\d)", re.IGNORECASE)
_SURFACE_M = (6.35e6, 6.39e6)  # from the Earth's centre


class MistakeError(Exception):
    def __init__(self, cause: str, *keys: str) -> None:
        super().__init__(cause)
        self.keys = keys  # the section, then the key


def shown(value: Any) -> str:
    text = str(value) if isinstance(value, float) else json.dumps(value, default=str, ensure_ascii=False)
    text = re.sub(":.*@", ":...@", text)  # an address may hold a password
    return text if len(text) <= 60 else f"{text[:57]}..."


def check_together(config: Config) -> None:
    _check_corrections(config.corrections)
    _check_one_cable(config)
    _check_receiver_port(config)
    owners: dict[str, str] = {}
    for source in sources(config).values():
        section, key, port = source.section, source.address_key, source.address(config)
        if port and source.listen(config):
            raise _mistake(source, "listen", "takes the place of `port`. Keep one of the two.")
        if _NETWORK_ADDRESS.fullmatch(source.listen(config) or ""):
            cure = 'To read from a TCP server, write port = "socket://HOST:PORT".'
            raise _mistake(source, "listen", f"is the path of a Unix socket, not a network address. {cure}")
        if source.is_aid:
            _check_aid(config, source)
        if section != "corrections" and (port or "").lower().startswith("ntrip"):
            raise _mistake(source, key, "cannot be a caster. Give that as corrections.source.")
        if (
            port is not None
            and not _may_share(config, source)
            and owners.setdefault(port, section) != section
        ):
            cure = ' If the receiver\'s bytes come through the IMU, write gnss.port = "imu".'
            if is_inside_receiver(config.imu.driver):
                cure = ' For the receiver\'s own IMU, write imu.port = "gnss".'
            if source.is_aid and owners[port] in ("gnss", "imu"):
                cure = f' To read that device\'s stream, write port = "{owners[port]}".'
            elif section != "imu":
                cure = ""
            cause = f"{owners[port]}.port and {section}.{key} are both {port}. Each device needs its own."
            raise MistakeError(cause + cure, *section.split("."), key)


def _mistake(source: Source, key: str, cause: str) -> MistakeError:
    return MistakeError(f"{source.section}.{key} {cause}", *source.section.split("."), key)


def _may_share(config: Config, source: Source) -> bool:
    bus = source.bus(config)
    return source.is_aid and (
        source.carrier(config) is not None or bool(bus and bus.interface == "socketcan")
    )


def _check_aid(config: Config, source: Source) -> None:
    keys = config.aiding[source.name]
    can = CanOptions.of(keys.options)
    if keys.port in ("clock", "corrections") or (
        keys.port in ("gnss", "imu") and source.is_on_can_bus(config)
    ):
        raise _mistake(
            source, "port", f'cannot be "{keys.port}", which carries no such data. Name its own port.'
        )
    if _CAN_BUS.fullmatch(keys.port or "") and not source.is_on_can_bus(config):
        raise _mistake(
            source, "port", 'is a CAN bus. Set driver = "can" and give a `dbc`, or driver = "obd".'
        )
    if can.poll and not (keys.driver == "obd" and (source.bus(config) or not (keys.port or keys.listen))):
        raise _mistake(source, "poll", 'needs driver = "obd", and a CAN bus as its port.')
    if keys.driver == "can" and not (can.dbc and can.speed):
        cure = 'needs dbc = "FILE", and speed = ["MESSAGE.SIGNAL"] to name the signals in it.'
        raise _mistake(source, "driver", f'is "can", which {cure}')
    if bool(can.dbc) != bool(can.speed):
        raise _mistake(source, "dbc" if can.dbc else "speed", "is not enough. Give both dbc and speed.")
    if can.dbc and keys.port and keys.driver != "can":
        raise _mistake(source, "dbc", 'is only for a CAN bus. Set driver = "can".')


def _check_receiver_port(config: Config) -> None:
    port, driver = PortOptions.of(config.gnss.options).receiver_port, RECEIVERS[config.gnss.driver]
    if isinstance(port, str) and driver.set_up_advice and port not in driver.port_names:
        cause = f'gnss.receiver_port is "{port}", but on {driver.device} {driver.set_up_advice.ports}'
        raise MistakeError(cause, "gnss", "receiver_port")


def _check_one_cable(config: Config) -> None:
    imu = IMUS[config.imu.driver]
    for key, carrier in (("gnss", "imu"), ("imu", "gnss")):
        if getattr(config, key).port == carrier and getattr(config, carrier).listen:
            raise MistakeError(
                f'{key}.port is "{carrier}", but {carrier}.listen carries nothing else.', key, "port"
            )
    if config.gnss.port == "imu" and not imu.carries_receiver:
        cause = f'gnss.port is "imu", but {imu.device} cannot carry the receiver\'s bytes. Name its port.'
        raise MistakeError(cause, "gnss", "port")
    if config.imu.port == "gnss" and imu.name != config.gnss.driver:
        names = " or ".join(shown(name) for name in IMUS if is_inside_receiver(name))
        cause = f'imu.port is "gnss", which needs both imu.driver and gnss.driver to be {names}.'
        raise MistakeError(cause, "imu", "port")


def _check_corrections(corrections: CorrectionsConfig) -> None:
    source = corrections.source or ""
    if _MEANT_FOR_A_CASTER.match(source) and not parse_caster(source):
        # It is not quoted: there is no telling which part of it is a password.
        raise MistakeError(
            'corrections.source must be "ntrip://USER@HOST:PORT/MOUNT", the same with ntrips:// for TLS, '
            '"socket://HOST:PORT" for plain TCP, or a serial device.',
            "corrections",
            "source",
        )
    if (radius_m := math.hypot(*corrections.base_ecef_m)) and not _SURFACE_M[0] < radius_m < _SURFACE_M[1]:
        raise MistakeError(
            "corrections.base_ecef_m is not on the Earth's surface. Give the antenna's Earth-centred x, y "
            "and z in metres, not its latitude, longitude and height.",
            "corrections",
            "base_ecef_m",
        )
