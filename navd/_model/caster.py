"""An NTRIP caster's address, and the password that may have been typed into it."""

import re
from typing import NamedTuple
from urllib.parse import unquote

PASSWORD_IN_ADDRESS = (
    "corrections.source has a password in it, for anyone who can read the configuration. "
    "Move it to a file, and name that in corrections.password_file."
)

# A user's name may be an e-mail address, and a password may hold anything; so the host follows the last @.
_CREDENTIALS = re.compile(r"(?P<user>\w+://[^:]*|[^:]*(?!://)):(?P<password>.*)(?P<rest>@[^@]*)", re.DOTALL)
_ADDRESS = re.compile(
    r"ntrip(?P<tls>s?)://(?:(?P<user>[^:]*)@)?(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?:/(?P<mount>[!-~]*?))?/?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN_PORT, _TLS_PORT = 2101, 443


class Caster(NamedTuple):
    host: str
    port: int
    mount: str  # empty if none was given
    user: str
    tls: bool

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_caster(source: str) -> Caster | None:
    """None for anything that is not a whole NTRIP address with no password in it."""
    if not (found := _ADDRESS.fullmatch(source)):
        return None
    tls = bool(found["tls"])
    port = int(found["port"] or (_TLS_PORT if tls else _PLAIN_PORT))
    caster = Caster(found["host"].strip("[]"), port, found["mount"] or "", unquote(found["user"] or ""), tls)
    return caster if 0 < port < 1 << 16 else None


def split_password(source: str) -> tuple[str, str | None]:
    """The address without its password, and the password."""
    found = None if source.startswith("/") else _CREDENTIALS.fullmatch(source)
    return (found["user"] + found["rest"], unquote(found["password"])) if found else (source, None)
