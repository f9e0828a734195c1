"""A configuration as TOML."""

import json
from collections.abc import Sequence

from navd._formats.config_options import flat
from navd._model.config import Config

_SECTIONS = tuple(name for name in Config.__struct_fields__ if name != "version")


def config_text(config: Config, sections: Sequence[str] = _SECTIONS) -> str:
    """Every key of these sections that has a value. For the types in use, JSON's spelling is TOML's."""
    tables = {section: getattr(config, section) for section in sections}
    tables |= {f"aiding.{name}": table for name, table in tables.pop("aiding", {}).items()}
    lines = []
    for section, table in tables.items():
        keys = flat(table).items()
        lines += ["", f"[{section}]"]
        lines += [
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in keys
            if value not in (None, ()) and key != "dbc_text"
        ]
    return "\n".join(lines) + "\n"
