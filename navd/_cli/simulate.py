"""navd simulate"""

import shlex
import signal
from pathlib import Path
from typing import Any, get_args

import click

from navd._model.config import Oscillator, SystemName
from navd_drivers._devices.table import IMUS, is_inside_receiver
from navd_drivers._records.gpstime import WEEK_S, from_week, is_plausible

# The catalogue's names. Importing it would load numba, and `--help` should be quick.
_SCENARIOS = (
    *("town", "canyon", "tunnels", "open-sky", "parked", "standing"),
    *("moving", "reverse", "creep", "cruise", "paper"),
)
_AIDS = ("heading", "speed", "can", "obd", "odometry", "lidar", "map")


class _Number(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def _parse_start(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    week, _, tow_s = text.partition(":")
    try:
        if 0 <= float(tow_s) < WEEK_S and is_plausible(gps_s := from_week(int(week), float(tow_s))):
            return gps_s
    except (ValueError, OverflowError):
        pass
    raise click.BadParameter("give a GPS week from 1000 to 7999 and a second of it, as in 2400:604700.")


def _parse_aids(context: click.Context, option: click.Parameter, lists: tuple[str, ...]) -> list[str]:
    choice = click.Choice(_AIDS, case_sensitive=False)
    names = (choice.convert(name.strip(), option, context) for text in lists for name in text.split(","))
    return list(dict.fromkeys(names))


@click.command()
@click.argument("scenario", type=click.Choice(_SCENARIOS, case_sensitive=False), default="town")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="The folder.")
@click.option("--capture", is_flag=True, help="Also write a capture, which has arrival times.")
@click.option("--seed", type=click.IntRange(min=0), help="Fixes the route, the sky and every error.")
@click.option("--duration", type=_Number(1, WEEK_S), metavar="SECONDS", help="The drive's length.")
@click.option("--start", callback=_parse_start, metavar="WEEK:SECOND", help="The GPS time of its start.")
@click.option(
    "--imu-driver",
    type=click.Choice([name for name, imu in IMUS.items() if imu.encoder], case_sensitive=False),
    help="Whose bytes the IMU sends. With ublox the receiver is the same device, and tracks only GPS.",
)
@click.option("--imu-rate", type=_Number(50, 400), metavar="HZ", help="Samples a second.")
@click.option(
    "--mounting",
    type=_Number(-360, 360),
    nargs=3,
    metavar="ROLL PITCH YAW",
    help="Mount the IMU askew, by these degrees.",
)
@click.option("--odometer", is_flag=True, help="Add wheel speed to the IMU's stream, at 10 Hz.")
@click.option(
    "--aid",
    multiple=True,
    callback=_parse_aids,
    metavar="NAME,...",
    help=f"Add these aiding sources: {', '.join(_AIDS)}.",
)
@click.option(
    "--fixes",
    type=click.Choice(["single", "fixed"], case_sensitive=False),
    help="The receiver sends only its own fixes, of this solution, as NMEA.",
)
@click.option("--gnss-rate", type=click.Choice(["1", "2", "5", "10", "20"]), help="Epochs a second.")
@click.option("--latency", type=_Number(0, 10), metavar="SECONDS", help="Of epochs, in the capture.")
@click.option(
    "--system",
    type=click.Choice(get_args(SystemName), case_sensitive=False),
    multiple=True,
    help="Track only this system. May be repeated.",
)
@click.option("--satellites", type=click.IntRange(1, 40), help="How many to track, if so many are up.")
@click.option("--frequencies", type=click.IntRange(1, 2), help="For each satellite.")
@click.option("--no-doppler", is_flag=True, help="Leave Doppler out.")
@click.option(
    "--oscillator",
    type=click.Choice(get_args(Oscillator), case_sensitive=False),
    help="The receiver's clock.",
)
@click.option("--no-time-of-day", is_flag=True, help="The IMU never learns the time.")
@click.option("--no-pulse", is_flag=True, help="The IMU gets no 1PPS.")
@click.option("--pulse-offset", type=_Number(-1, 1), metavar="SECONDS", help="Of the 1PPS, after the second.")
@click.option(
    "--base", type=_Number(0, 1000), metavar="KM", help="Add a base station, this far from the start."
)
def command(scenario: str, out: Path, capture: bool, **options: Any) -> None:
    """Write a simulated drive as a receiver's and an IMU's bytes, with its configuration and its truth.

    The scenario is `town` unless another is named. Options override its settings.
    """
    from navd._bench.simulator import (
        AID_MODELS,
        RTK_FIXES,
        SCENARIOS,
        BaseModel,
        PositionModel,
        config_for,
        write_drive,
    )
    from navd._bench.simulator.files import BASE, CAPTURE, CONFIG, aid_names, stream_names

    chosen = SCENARIOS[scenario].vary(
        **_given(seed=options["seed"], duration_s=options["duration"], start_gps_s=options["start"]),
        aids=tuple(AID_MODELS[name] for name in options["aid"]),
        imu=_given(
            rate_hz=options["imu_rate"],
            mounting_deg=options["mounting"],
            wheel_rate_hz=10.0 if options["odometer"] else None,
        ),
        receiver=_given(
            rate_hz=options["gnss_rate"] and float(options["gnss_rate"]),
            latency_s=options["latency"],
            systems=options["system"] or None,
            satellites=options["satellites"],
            frequencies=options["frequencies"],
            missing_doppler=1.0 if options["no_doppler"] else None,
            oscillator=options["oscillator"],
        ),
        timing=_given(
            time_of_day=not options["no_time_of_day"],
            pulse=not options["no_pulse"],
            pulse_offset_s=options["pulse_offset"],
        ),
    )
    if driver := options["imu_driver"]:
        chosen = chosen.vary(imu={"driver": driver})
        if is_inside_receiver(driver):  # and so on its clock
            if set(options["system"]) - {"gps"}:
                raise click.UsageError(f"With --imu-driver {driver}, only GPS can be simulated.")
            rate_hz = options["imu_rate"] or 100.0
            chosen = chosen.vary(
                imu={"rate_hz": rate_hz}, receiver={"systems": ("gps",)}, timing={"drift_ppm": 0.0}
            )
    if options["fixes"]:
        _refuse_with_fixes(options)
        chosen = chosen.vary(fixes=RTK_FIXES if options["fixes"] == "fixed" else PositionModel()).vary(
            fixes={"rate_hz": chosen.receiver.rate_hz, "latency_s": chosen.receiver.latency_s}
            | _given(satellites=options["satellites"])
        )
    if (km := options["base"]) is not None:
        chosen = chosen.vary(base=BaseModel(offset_ned_m=(800.0 * km, -600.0 * km, 0.0)))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no draft is left behind
    # Without the time of day, only arrival times can tie the two streams together.
    paths = write_drive(chosen, out, capture or not chosen.timing.time_of_day)
    click.echo(f"{chosen.duration_s:g} s of {scenario}, seed {chosen.seed}:")
    for path in paths:
        click.echo(f"  {path}  {path.stat().st_size / 1000:,.1f} kB")
    quoted = {path.name: shlex.quote(str(path)) for path in paths}
    gnss, imu = (quoted[name] for name in stream_names(config_for(chosen)).values())
    base = f" --base {quoted[BASE]}" if chosen.base else ""
    aids = "".join(f" --aid {name}={quoted[file]}" for name, file in aid_names(config_for(chosen)).items())
    inputs = quoted.get(CAPTURE) or f"--config {quoted[CONFIG]} --gnss {gnss} --imu {imu}{base}{aids}"
    click.echo(f"Next: navd replay {inputs} --out fixes.csv")


def _refuse_with_fixes(options: dict[str, Any]) -> None:
    raw = [name for name in ("system", "frequencies", "no_doppler") if options[name]]
    for name in raw + ["base"] * (options["base"] is not None):
        raise click.UsageError(
            f"--{name.replace('_', '-')} is for raw measurements. Leave it or --fixes out."
        )
    if (driver := options["imu_driver"]) and is_inside_receiver(driver):
        raise click.UsageError(
            f"With --imu-driver {driver} the receiver sends no NMEA. Leave it or --fixes out."
        )


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}
