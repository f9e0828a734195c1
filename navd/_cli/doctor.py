import json
from pathlib import Path

import click
from click.core import ParameterSource

from navd._cli._drive_options import INPUT_FILE, RECORDING, aid_option, only_one
from navd._cli._imu_options import imu_options
from navd._cli._warnings import warn
from navd._model.config import Config
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._errors import UsageError

_COLOURS = {"ok": "green", "unchecked": None, "warning": "yellow", "fault": "red"}
_INDENT = " " * 11


@click.command("doctor")
@click.argument("captures", nargs=-1, type=click.Path(exists=True, path_type=Path), metavar="[CAPTURE]...")
@click.option("--config", "config_path", type=click.Path(path_type=Path), help="The configuration to check.")
@click.option(
    "--gnss", "gnss_paths", type=RECORDING, multiple=True, help="A receiver's recording; may be repeated."
)
@click.option(
    "--imu", "imu_path", type=RECORDING, multiple=True, callback=only_one, help="The IMU's recording."
)
@click.option("--base", "base_paths", type=INPUT_FILE, multiple=True, help="A base station's recording.")
@aid_option
@click.option(
    "--seconds",
    type=click.FloatRange(1, 3600),
    default=35.0,
    show_default=True,
    help="How long to listen to live ports.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
@imu_options
def command(
    captures: tuple[Path, ...],
    config_path: Path | None,
    gnss_paths: tuple[Path, ...],
    imu_path: Path | None,
    base_paths: tuple[Path, ...],
    aids: dict[str, list[Path]],
    seconds: float,
    as_json: bool,
    imu_format: ImuFormat,
) -> None:
    """Check a configuration against live ports or a recording, and say what to change.

    With no recording it opens the configured ports, so stop the daemon first. Gyro units, the forward axis
    and fine time offsets show only while the vehicle moves. The exit status is 1 if there is a fault.
    """
    if captures and (gnss_paths or imu_path):
        raise UsageError("give either a capture, or files with --gnss and --imu.")
    if base_paths and not gnss_paths:
        raise UsageError("--base goes with the receiver's recording. Give that with --gnss.")
    if aids and not (gnss_paths or imu_path):
        raise UsageError("--aid goes with --gnss and --imu. `navd inspect` describes one file alone.")
    if not (captures or gnss_paths or imu_path or config_path):
        raise UsageError("give --config to check its ports, or a recording. See `navd doctor --help`.")

    from navd._diagnosis.doctor.checks import diagnose
    from navd._diagnosis.doctor.live import examine_ports
    from navd._diagnosis.doctor.recording import examine_capture, examine_files
    from navd._formats.config_file import config_from, load_config
    from navd._replay.summary import unused_imu_options

    imu_paths = [imu_path] if imu_path else []
    config = load_config(config_path, imu_paths) if config_path else None
    warn(*unused_imu_options(imu_format, imu_paths))
    has_seconds = click.get_current_context().get_parameter_source("seconds") is not ParameterSource.DEFAULT
    if has_seconds and (captures or gnss_paths or imu_path):
        warn("--seconds had no effect, since it is only for live ports.")
    if captures:
        evidence = examine_capture(config, captures)
    elif gnss_paths or imu_path:
        evidence = examine_files(
            config or config_from({}, imu_paths), gnss_paths, imu_path, imu_format, base_paths, aids
        )
    else:
        evidence = examine_ports(config or Config(), seconds, lambda text: click.echo(text, err=True))
    findings = diagnose(evidence)

    faults = sum(finding.verdict == "fault" for finding in findings)
    if as_json:
        click.echo(json.dumps({"faults": faults, "findings": [finding._asdict() for finding in findings]}))
    else:
        for verdict, _, message in findings:
            click.echo(f"{click.style(verdict.ljust(len(_INDENT)), _COLOURS[verdict])}{message}")
        click.echo(f"\n{_conclusion(faults, sum(finding.verdict == 'warning' for finding in findings))}")
    raise click.exceptions.Exit(1 if faults else 0)


def _conclusion(faults: int, warnings: int) -> str:
    found = f"{faults or 'No'} fault{'' if faults == 1 else 's'} found."
    if not warnings:
        return found
    to_see = f"{warnings} warning{'' if warnings == 1 else 's'} to look into"
    return f"{found} {to_see}." if faults else f"navd can run, but with {to_see}."
