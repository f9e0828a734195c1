"""Logging in to a caster, with a reason that a person can act on when it fails.

A caster's own words are never repeated, since it might echo the password.
"""

import contextlib
import socket
from pathlib import Path

from navd._model.caster import Caster
from navd._model.config import CorrectionsConfig
from navd._service.ntrip.mounts import read_mounts, suggest_mounts
from navd._service.ntrip.position import Position, why_unsent
from navd._service.ntrip.stream import Stream
from navd_drivers._errors import UserError

_LONGEST_PASSWORD_BYTES = 1024
_OLD_CASTERS_SAY = (400, 501, 505)  # to a request in version 2, if they say anything


class RefusedError(UserError):
    """The caster said no. Casters ban clients that ask again too soon."""

    trouble = "refused"  # the end of its warning code


class LoginError(RefusedError):
    trouble = "login"


class MountError(RefusedError):
    trouble = "mount"


def read_password(config: CorrectionsConfig) -> str:
    """Read for each attempt, so that a corrected file needs no restart."""
    if config.password_file is None:
        return config.typed_password or ""
    try:
        with Path(config.password_file).open("rb") as file:
            text = file.read(_LONGEST_PASSWORD_BYTES).decode("utf-8-sig", errors="surrogateescape")
    except OSError as error:
        raise UserError(  # without its name, which may be a password typed in the wrong place
            f"cannot read the file that corrections.password_file names: {error.strerror}. "
            "For the service, keep it in /etc/navd, with the group navd and mode 640."
        ) from None
    return text.strip().partition("\n")[0].strip()


def log_in(
    caster: Caster, password: str, position: Position | None = None, send_position: bool = False
) -> Stream:
    """The mount's stream. This can take many seconds."""
    gga = position.gga if position and send_position else b""
    try:
        stream = _ask(caster, caster.mount, password, gga)
    except (OSError, UnicodeError) as error:
        raise UserError(f"cannot connect to {caster}: {_explain(caster, error)}") from None
    is_page = stream.is_table or stream.content_type.startswith("text/html")
    if caster.mount and stream.status == 200 and not is_page:
        return stream
    with stream:
        raise _refusal(caster, stream, password, position, "" if gga else f" {why_unsent(send_position)}")


def missing_mount(caster: Caster, table: bytes, position: Position | None) -> MountError:
    cause = f"has no mount {caster.mount}" if caster.mount else "needs /MOUNT at the end of its address"
    advice = suggest_mounts(caster.mount, read_mounts(table), position.place if position else None)
    return MountError(f"{caster} {cause}. Correct corrections.source. {advice}")


def _ask(caster: Caster, mount: str, password: str, gga: bytes = b"", version: int = 2) -> Stream:
    with contextlib.ExitStack() as on_failure:
        stream = on_failure.enter_context(Stream(caster))
        stream.ask(mount, password, version, gga)
        if version == 1 or (stream.answered and stream.status not in _OLD_CASTERS_SAY):
            on_failure.pop_all()
            return stream
    return _ask(caster, mount, password, version=1)


def _refusal(
    caster: Caster, stream: Stream, password: str, position: Position | None, unsent: str
) -> UserError:
    if stream.status in (401, 403):
        if not password:
            return LoginError(
                f"{caster} wants a user and a password. Write ntrip://USER@... in corrections.source, "
                "and put the password in the file that corrections.password_file names."
            )
        return LoginError(
            f"{caster} refused the user or the password ({stream.status}). Check the user in "
            "corrections.source, the password in corrections.password_file, "
            f"and that the account may use {caster.mount}."
        )
    if stream.status == 404:
        return missing_mount(caster, _fetch_table(caster, password), position)
    if stream.is_table or (stream.status == 200 and not caster.mount and "html" not in stream.content_type):
        return missing_mount(caster, stream.read_table(), position)
    if stream.status in (None, 200):
        return UserError(
            f"{caster} does not answer as an NTRIP caster. Check the port, whether it wants ntrip:// or "
            "ntrips://, and that the network has no sign-in page. For plain RTCM over TCP, write socket://."
            + ("" if stream.answered else unsent)
        )
    kind = UserError if stream.status >= 500 else RefusedError
    return kind(
        f"{caster} answered with HTTP status {stream.status}. Check the address with its operator, "
        f"and that no other client is using the account.{unsent if kind is RefusedError else ''}"
    )


def _fetch_table(caster: Caster, password: str) -> bytes:
    with contextlib.suppress(OSError), _ask(caster, "", password) as stream:
        return stream.read_table()
    return b""


def _explain(caster: Caster, error: OSError | UnicodeError) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "its name was not found. Check the spelling, and that the network is up."
    if isinstance(error, TimeoutError):
        return "it did not answer in time. Check the port, the network, and any firewall."
    if caster.tls:
        import ssl

        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"its certificate is not trusted ({error.verify_message.rstrip('.')}). "
                "Check the host's name and this computer's date. "
                "For a private authority, set SSL_CERT_FILE to its certificate."
            )
        if isinstance(error, ssl.SSLError):
            return "it does not speak TLS on that port. Check the port, or write ntrip://."
    return f"{error.strerror or error}. Check the address, and that the network and the caster are up."
