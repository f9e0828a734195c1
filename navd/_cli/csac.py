import dataclasses
import json
from pathlib import Path

import click

from navd._model.config import ClockConfig
from navd_drivers._errors import UsageError

_DISCIPLINE = {"0": "acquiring", "1": "locked to its input pulse", "2": "holding over"}
_DETAILS = (("SN", "Serial", ""), ("Ver", "Firmware", ""), ("Temp", "Temperature", " °C"))


@click.command("csac")
@click.option("--config", type=click.Path(path_type=Path), help="Take the port from this file's [clock].")
@click.option("--port", metavar="PORT", help="The clock's serial port.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with every telemetry field.")
@click.option(
    "--synchronise",
    "--synchronize",
    is_flag=True,
    help="First move the clock's 1PPS to the next pulse on its input. Without this, it only reads.",
)
def command(config: Path | None, port: str | None, as_json: bool, synchronise: bool) -> None:
    """Read or synchronise the atomic clock.

    A running daemon holds the clock's port: stop it first, or see `navd status`.
    """
    from navd._diagnosis.csac_link import CsacLink
    from navd._formats.config_file import load_config
    from navd._service.ports import open_port

    clock = load_config(config).clock if config else ClockConfig()
    if not (name := port or clock.port):
        raise UsageError("name the clock's port with --port, or with --config and `port` under [clock].")
    with open_port(name, clock.baud) as line:
        link = CsacLink(line)
        if synchronise:
            link.synchronise()
        telemetry, fields = link.read(), link.decoder.fields

    if as_json:
        click.echo(json.dumps(dataclasses.asdict(telemetry) | {"fields": fields}))
        return
    if synchronise:
        click.echo("Synchronised: the 1PPS now follows the input pulse's edge.")
    no_phase = "no pulse on the input" if fields.get("Phase") == "NEEDREFPPS" else "not measured"
    rows = [
        ("State", telemetry.stage),
        ("Alarms", ", ".join(telemetry.alarms) or "none"),
        ("Phase", no_phase if telemetry.phase_s is None else f"{telemetry.phase_s * 1e9:+.0f} ns"),
        ("Discipline", _DISCIPLINE.get(fields.get("DiscOK", ""), "off")),
        *((title, fields[name] + unit) for name, title, unit in _DETAILS if name in fields),
    ]
    for title, value in rows:
        click.echo(f"{title:<12} {value}")
