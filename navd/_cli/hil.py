"""navd hil"""

import signal
from contextlib import ExitStack
from pathlib import Path

import click
from msgspec.structs import replace

from navd._cli._drive_options import INPUT_FILE, RECORDING, aid_option, require_one_kind
from navd._cli._imu_options import imu_options
from navd._cli._warnings import warn
from navd._model.messages import Notice
from navd._model.sources import SOURCES, Port, sources
from navd_drivers._devices.imu_text.format import ImuFormat

_SLOWEST, _FASTEST = 0.01, 1000.0
_NOTABLY_LATE_S = 0.25


@click.group()
def command() -> None:
    """Play recordings and scripted faults into ptys or real ports."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no link or daemon is left behind


@command.command()
@click.argument("captures", metavar="[CAPTURE]...", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "--gnss",
    type=RECORDING,
    multiple=True,
    help="A receiver's stream, RINEX, a file of its fixes, or BAG[:TOPIC]. May be repeated.",
)
@click.option(
    "--imu", type=RECORDING, multiple=True, help="An IMU's stream, IMU text, or BAG[:TOPIC]. May be repeated."
)
@click.option(
    "--base", type=INPUT_FILE, multiple=True, help="A base station's RINEX or RTCM 3. May be repeated."
)
@aid_option
@click.option(
    "--links",
    type=click.Path(file_okay=False, path_type=Path),
    default="navd-ports",
    show_default=True,
    help="The folder for the ptys' links, which are named for their sources, and a daemon's configuration.",
)
@click.option("--gnss-port", metavar="PORT", help="Write to this real port, and not to a pty.")
@click.option("--imu-port", metavar="PORT", help="Likewise for the IMU.")
@click.option("--clock-port", metavar="PORT", help="Likewise for the atomic clock, which only captures have.")
@click.option("--corrections-port", metavar="PORT", help="Likewise for the base station.")
@click.option(
    "--config",
    "config_path",
    type=INPUT_FILE,
    help="Gives bauds, the IMU's driver and aiding sections. A capture has its own.",
)
@click.option("--faults", metavar="SCENARIO", help="Inject the faults of a scenario: a file, or a name.")
@click.option("--speed", type=float, default=1.0, show_default=True, help="A multiple of the true pace.")
@click.option("--no-wait", is_flag=True, help="Start at once, and not when every pty has been opened.")
@imu_options
def play(
    captures: tuple[Path, ...],
    gnss: tuple[Path, ...],
    imu: tuple[Path, ...],
    base: tuple[Path, ...],
    aids: dict[str, list[Path]],
    links: Path,
    config_path: Path | None,
    faults: str | None,
    speed: float,
    no_wait: bool,
    imu_format: ImuFormat,
    **real_ports: str | None,
) -> None:
    """Play loose files, or a CAPTURE (its files, or their directory), at their true pace.

    Serial files are sent byte for byte. RINEX is sent as Trimble bytes, or a base's as RTCM 3, and IMU
    text as SBG bytes, unless the configuration's imu.driver is "text". A CAN log is sent as candump's lines,
    and CSV, JSON or .pos as JSON lines. A bag's IMU is sent as SBG bytes, and its other topics as JSON lines.
    """
    require_one_kind(captures, gnss, imu, base, aids)
    if not _SLOWEST <= speed <= _FASTEST:
        raise click.BadParameter(f"it must be from {_SLOWEST:g} to {_FASTEST:g}.", param_hint="--speed")

    from navd._bench.player.faults import inject, why_unsuited
    from navd._bench.player.fixtures import load_script
    from navd._bench.player.lines import Player, link_folder
    from navd._bench.player.sources import open_captures, open_files
    from navd._bench.player.wiring import config_file, isolated, open_lines, wired
    from navd._formats.config_file import config_from, load_config
    from navd._replay.progress import Progress
    from navd._replay.summary import reading_notices, unused_imu_options

    script, progress = load_script(faults) if faults else None, Progress()
    given = load_config(config_path, imu) if config_path else None
    if captures:
        recording = open_captures(captures, progress)
    else:
        recording = open_files(gnss, imu, imu_format, progress, base, given or config_from({}, imu), aids)
    # A capture's aiding sources are numbered by its own configuration.
    config = replace(given, aiding=recording.config.aiding) if given and captures else recording.config
    named = sources(config)
    if script and (reason := why_unsuited(script.faults, config, has_truth=False)):
        raise click.UsageError(f"Choose other --faults: {reason}.")
    cables = {port: name for port in Port if (name := real_ports.get(f"{SOURCES[port].name}_port"))}
    for port in cables.keys() - recording.ports:
        raise click.UsageError(f"The recording has nothing for --{port.name.lower()}-port.")
    if Port.GNSS in cables and config.gnss.listen:
        raise click.UsageError("These fixes go to a socket, as JSON. For --gnss-port, give them as NMEA.")
    if base and not gnss:
        warn(Notice("corrections_unused", "--base was not played. Give the receiver's file with --gnss."))
    warn(*unused_imu_options(imu_format, imu))
    warn(*(warned := reading_notices(progress, code="input_skipped")))

    with ExitStack() as stack:
        if recording.ports - cables.keys():
            stack.enter_context(link_folder(links))
        folder = links.absolute()
        lines = stack.enter_context(open_lines(config, recording.ports, folder, cables))
        addresses = {port: line.name for port, line in lines.items()}
        shown = [(named[port].name, address) for port, address in addresses.items()]
        if not cables and all(
            port in lines or named[port].carrier(config) is not None for port in (Port.GNSS, Port.IMU)
        ):
            daemons = wired(config if given else isolated(config, folder), addresses)
            shown.append(("config", str(stack.enter_context(config_file(daemons, folder)))))
        for name, address in shown:
            click.echo(f"{name}: {address}")
        player = Player(lines, speed)
        if not no_wait and not all(line.has_reader for line in lines.values()):
            click.echo("Waiting for a program to open the ptys.", err=True)
            player.wait_for_readers()
        click.echo("Playing.", err=True)
        player.play(inject(script.faults if script else (), recording.chunks, config=config))

    sent_bytes = sum(line.sent_bytes for line in lines.values())
    click.echo(f"Played {player.played_s:.1f} s, {sent_bytes:,} bytes.", err=True)
    warn(*(each for each in reading_notices(progress, code="input_skipped") if each not in warned))
    for line in lines.values():
        if line.lost_bytes:
            warn(f"nobody read {line.lost_bytes:,} bytes of {line.name}.")
    if player.worst_lateness_s > _NOTABLY_LATE_S:
        warn(f"bytes went out up to {player.worst_lateness_s:.1f} s late. Lower --speed, or the load.")


@command.command()
@click.argument("scenarios", metavar="[SCENARIO]...", nargs=-1)
@click.option(
    "--drive",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder from `navd simulate`, in place of the drive that comes with navd.",
)
@click.option("--gnss-cable", nargs=2, metavar="OUT IN", help="Two real ports, wired together, for a pty.")
@click.option("--imu-cable", nargs=2, metavar="OUT IN", help="Likewise for the IMU.")
@click.option("--simulated", is_flag=True, help="Run only the engine, on simulated time. It takes seconds.")
@click.option("--verbose", "-v", is_flag=True, help="Also show the criteria that were met.")
def check(
    scenarios: tuple[str, ...],
    folder: Path | None,
    gnss_cable: tuple[str, str] | None,
    imu_cable: tuple[str, str] | None,
    simulated: bool,
    verbose: bool,
) -> None:
    """Run fault scenarios against the real daemon, and say whether it passes.

    A SCENARIO is a file, or the name of one that comes with navd; with none, all of those run, for a minute
    each. Each has a fresh daemon on a temporary socket. The exit status is 1 if any fails.
    """
    cables = {port: ends for port, ends in ((Port.GNSS, gnss_cable), (Port.IMU, imu_cable)) if ends}
    if simulated and cables:
        raise click.UsageError("--simulated uses no ports. Leave it out, or leave the cables out.")

    from navd._bench.player.criteria import judge
    from navd._bench.player.faults import Silence, Unplug, inject, why_unsuited
    from navd._bench.player.fixtures import SCRIPTS, Drive, load_script
    from navd._bench.player.rig import open_rig
    from navd._bench.player.simulated import run_simulated

    scripts = {name: load_script(name) for name in scenarios or SCRIPTS}
    drive = Drive.load(folder)
    verdicts, cabled = [], [SOURCES[port].name for port in cables]
    for name, script in scripts.items():
        click.echo(f"{name:18} ", nl=False)
        if any(isinstance(fault, Unplug) and fault.port in cabled for fault in script.faults):
            click.echo("skipped: only a pty can be unplugged by a script")
            continue
        if lacking := drive.lacks(script):
            click.echo(f"skipped: the drive has no {lacking}")
            continue
        _, chunks, config = drive.recording(script)
        reason = why_unsuited(script.faults, config, has_truth=True)
        loses_receiver = any(
            isinstance(fault, Silence | Unplug) and fault.port == "gnss" for fault in script.faults
        )
        if name in SCRIPTS and loses_receiver and drive.config.imu.port == "gnss":
            reason = "it expects the IMU to go on without the receiver"
        if reason:
            click.echo(f"skipped: {reason}")
            continue
        events = inject(script.faults, chunks, drive.truth, config)
        if simulated:
            transcript = run_simulated(config, events)
        else:
            with open_rig(config, cables, with_base=script.base) as rig:
                transcript = rig.play(events)
        findings = judge(script.expectations, transcript, drive.truth)
        verdicts.append(all(finding.passed for finding in findings))
        click.echo(f"{_mark(verdicts[-1])}  {script.description}")
        for passed, text in findings:
            if verbose or not passed:
                click.echo(f"    {_mark(passed)}  {text}")
    click.echo(f"{sum(verdicts)} of {len(verdicts)} scenarios passed.")
    if not (verdicts and all(verdicts)):
        raise click.exceptions.Exit(1)


def _mark(passed: bool) -> str:
    return click.style("pass", fg="green") if passed else click.style("FAIL", fg="red", bold=True)
