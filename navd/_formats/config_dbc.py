"""Reading the DBC files that a configuration names, so that it then holds all that decoding needs."""

from pathlib import Path

from msgspec.structs import replace

from navd._formats.config_rules import MistakeError
from navd._model.config import AidingConfig, Config
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import decode

_LARGEST_BYTES = 64 << 20


def with_dbc_texts(config: Config, directory: Path) -> Config:
    """A relative path starts from `directory`."""
    read = {
        name: _with_text(name, keys, directory / dbc)
        for name, keys in config.aiding.items()
        if (dbc := CanOptions.of(keys.options).dbc)
    }
    return replace(config, aiding=config.aiding | read)


def _with_text(name: str, keys: AidingConfig, path: Path) -> AidingConfig:
    from navd_drivers._devices.can.dbc import find_speed_signals

    speed = CanOptions.of(keys.options).speed
    try:
        with path.open("rb") as file:
            text = decode(file.read(_LARGEST_BYTES))
    except OSError as error:
        cause = f"aiding.{name}.dbc: cannot read {path}: {error.strerror}. Correct the path."
        raise MistakeError(cause, "aiding", name, "dbc") from None
    try:
        signals = find_speed_signals(text, speed)
    except UsageError as error:
        key = "speed" if any(each in str(error) for each in speed) else "dbc"
        raise MistakeError(f"aiding.{name}.{key}: {error}", "aiding", name, key) from None

    from cantools.database import Database

    # Only these messages are kept, since every capture's header holds the text, and a DBC may be a secret.
    messages = list({each.message.name: each.message for each in signals}.values())
    return replace(
        keys, options=keys.options | {"dbc_text": Database(messages, strict=False).as_dbc_string()}
    )
