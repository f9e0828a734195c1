"""A line for each source of a recording, and the configuration of a daemon that reads them."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from navd._bench.player.lines import Cable, Line, Pty, Writer
from navd._formats.config_text import config_text
from navd._model.config import Config, OutputConfig, RecordConfig, StateConfig
from navd._model.sources import Port, sources, without_polling
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._errors import UserError
from navd_drivers._writing import writing

CONFIG = "played.toml"

_SIGNATURE = "# For a daemon that reads what navd hil plays. It is removed afterwards.\n"


@contextmanager
def open_lines(
    config: Config, ports: Collection[Port], folder: Path, cables: Mapping[Port, str]
) -> Iterator[dict[Port, Line]]:
    """A source with no cable gets a pty in the folder, or a socket there if it has `listen`."""
    with ExitStack() as stack:
        lines: dict[Port, Line] = {}
        for port, source in sources(config).items():
            if port not in ports:
                continue
            if port in cables:
                line: Line = Cable(cables[port], source.baud(config))
            elif source.listen(config):
                line = Writer(folder / f"{source.name}.lines.sock")
            else:
                line = Pty(folder / source.name)
            lines[port] = stack.enter_context(closing(line))
        yield lines


def wired(config: Config, addresses: Mapping[Port, str]) -> Config:
    """It reads only these addresses. A played drive must not replace the vehicle's saved state."""
    sections: dict[str, Any] = {"aiding": {}, "state": StateConfig()}
    for port, source in sources(config).items():
        keys = config.aiding[source.name] if source.is_aid else getattr(config, source.name)
        if source.listen(config):
            keys = replace(keys, listen=addresses.get(port))
        elif source.carrier(config) is None:
            keys = replace(keys, **{source.address_key: addresses.get(port)})
        if not source.is_aid:
            sections[source.name] = keys
        elif keys.port or keys.listen:
            sections["aiding"][source.name] = without_polling(keys)  # a recording cannot answer
    return replace(config, **sections)


def isolated(config: Config, folder: Path) -> Config:
    """The rig's description, without anything that would touch an installed service or its files."""
    given = config.output
    output = OutputConfig(socket=str(folder / "navd.sock"), rate_hz=given.rate_hz, attitude=given.attitude)
    return replace(config, output=output, record=RecordConfig())


@contextmanager
def config_file(config: Config, folder: Path) -> Iterator[Path]:
    """With each DBC beside it, since a capture has their text and not their files."""
    path, aiding = folder / CONFIG, dict(config.aiding)
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_SIGNATURE.encode())):
        raise UserError(
            f"{path} is in the way of the player's own. Move it, or choose another --links folder."
        )
    texts = {}
    for name, keys in config.aiding.items():
        if dbc_text := CanOptions.of(keys.options).dbc_text:
            texts[dbc := folder / f"{CONFIG}.{name}.dbc"] = dbc_text
            aiding[name] = replace(keys, options=keys.options | {"dbc": str(dbc)})
    texts[path] = _SIGNATURE + config_text(replace(config, aiding=aiding))
    try:
        for each, text in texts.items():
            with writing(each):
                each.write_text(text, encoding="utf-8")
        yield path
    finally:
        for each in texts:
            each.unlink(missing_ok=True)
