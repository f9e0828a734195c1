"""What can be told of a configuration without opening anything, for `navd run` and `navd config check`."""

import os
import stat
from collections.abc import Iterator
from pathlib import Path

from navd._model.caster import PASSWORD_IN_ADDRESS, parse_caster
from navd._model.config import Config, CorrectionsConfig
from navd._service.feeds.listeners import check_socket_path, tcp_address
from navd._service.ports import named_ports, unopened_port
from navd_drivers._errors import UsageError


def check_ports(config: Config) -> None:
    for name, baud in named_ports(config).values():
        if not parse_caster(name):
            unopened_port(name, baud)


def check_feeds(config: Config) -> None:
    output = config.output
    check_socket_path(Path(output.socket))
    named = {"output.gpsd": output.gpsd, "output.nmea": output.nmea}
    addresses = [tcp_address(key, address) for key, address in named.items() if address]
    if len(set(addresses)) < len(addresses):
        raise UsageError(f"output.gpsd and output.nmea are both {output.gpsd}. Give each a port of its own.")


def doubts(config: Config) -> Iterator[str]:
    """What would not stop the daemon from starting, but is probably a mistake."""
    for name, _ in named_ports(config).values():
        if "://" not in name and not os.path.exists(name):
            yield f"{name} does not exist now. navd would start, and wait for it."
        elif os.path.isfile(name) or os.path.isdir(name):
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
