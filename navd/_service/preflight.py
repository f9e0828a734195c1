"""What can be told of a configuration without opening anything, for `navd run` and `navd config check`."""

import os
import stat
from collections.abc import Iterator

from navd._model.caster import PASSWORD_IN_ADDRESS, parse_caster
from navd._model.config import Config, CorrectionsConfig
from navd._model.sources import sources
from navd._service.can_bus import check_bus
from navd._service.feeds.listeners import check_socket_path, tcp_address
from navd._service.ports import named_ports, named_sockets, unopened_port
from navd_drivers._devices.table import AIDS, FORMATS, RECEIVERS
from navd_drivers._errors import UsageError


def check_ports(config: Config) -> None:
    for name, keys in config.aiding.items():  # replay goes by a file's content, so it needs no driver
        if keys.port == "gnss" and keys.driver == "text" and not config.gnss.listen:
            own = " or ".join(
                f'"{driver}"'
                for driver, aid in AIDS.items()
                if aid.gives == ("heading",) and driver in RECEIVERS
            )
            raise UsageError(
                f"aiding.{name} reads the receiver's stream, which has no CSV or JSON. "
                f'Set its driver: "nmea" for HDT or THS, or {own} for their own headings.'
            )
    for source in sources(config).values():
        if (driver := FORMATS.get(source.driver(config).name)) and not driver.live and source.address(config):
            raise UsageError(
                f'{source.section}.driver is "{driver.name}", which reads only files. Use navd replay.'
            )
    for port, (name, baud) in named_ports(config).items():
        if bus := sources(config)[port].bus(config):
            check_bus(bus)
        elif not parse_caster(name):
            unopened_port(name, baud)


def check_feeds(config: Config) -> None:
    output = config.output
    owners: dict[str, str] = {}
    for key, path in named_sockets(config).items():
        check_socket_path(path, key)
        if (owner := owners.setdefault(os.path.realpath(path), key)) != key:
            raise UsageError(f"{owner} and {key} are both {path}. Give each a socket of its own.")
    named = {"output.gpsd": output.gpsd, "output.nmea": output.nmea}
    addresses = [tcp_address(key, address) for key, address in named.items() if address]
    if len(set(addresses)) < len(addresses):
        raise UsageError(f"output.gpsd and output.nmea are both {output.gpsd}. Give each a port of its own.")


def doubts(config: Config) -> Iterator[str]:
    """What would not stop the daemon from starting, but is probably a mistake."""
    for port, (name, _) in named_ports(config).items():
        source = sources(config)[port]
        bus = source.bus(config)
        if source.is_on_can_bus(config) and not bus and "://" not in name:
            yield f"{name} would be read as candump's lines. For a serial adapter, write slcan://{name}."
        path = f"/sys/class/net/{bus.channel}" if bus and bus.interface == "socketcan" else name
        if "://" not in path and not os.path.exists(path):
            yield f"{name} does not exist now. navd would start, and wait for it."
        elif not bus and (os.path.isfile(name) or os.path.isdir(name)):
            yield f"{name} is not a serial port. To use a recording, see `navd replay` and `navd hil play`."
    yield from _password_doubts(config.corrections)
    directories = {"record.directory": config.record.directory, "state.directory": config.state.directory}
    for key, directory in directories.items():
        if directory and os.path.exists(directory) and not os.path.isdir(directory):
            yield f"{key}: {directory} is not a directory, so nothing would be saved there."


def _password_doubts(corrections: CorrectionsConfig) -> Iterator[str]:
    if corrections.typed_password:
        yield PASSWORD_IN_ADDRESS
    if (path := corrections.password_file) and not os.path.isfile(path):
        yield "the file that corrections.password_file names does not exist, or is out of this user's sight."
    elif path and os.stat(path).st_mode & stat.S_IROTH:
        yield f"anyone can read {path}. Run `sudo chown root:navd` and `sudo chmod 640` on it."
    if (caster := parse_caster(corrections.source or "")) and not caster.mount:
        yield "corrections.source names no mount. `navd doctor` lists some that the caster has."
