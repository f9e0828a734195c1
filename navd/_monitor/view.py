"""The feed in words and tables. Everything is `Text`, so nothing that the feed says is taken for markup."""

import math
from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from navd._model.messages import Fix, Health, Satellite, Sensor, Sky, Status
from navd._model.sources import SOURCES, Port
from navd_drivers._records.gpstime import from_week, is_plausible, to_utc

_COLOURS = {
    **dict.fromkeys(("fused", "ok", "used"), "green"),
    **dict.fromkeys(("aligning", "degraded", "gnss_only", "deweighted"), "yellow"),
    **dict.fromkeys(("waiting", "coasting", "silent", "garbled", "missing", "rejected", "dropped"), "red"),
}
_TIME_SOURCES = {
    "none": "IMU time not yet known",
    "imu": "from the IMU's time of day",
    "pulse": "from the pulse",
    "holdover": "in holdover",
    "arrival": "from arrival times",
    "host": "from this computer's clock",
}
_SHORT_VERDICTS = {"deweighted": "reduced", "unhealthy": "unwell", "no_ephemeris": "no eph"}
_SKY_HEADING = "sat  el  az C/N0  innov factor verdict "
_SKY_COLUMN = len(_SKY_HEADING) + 2


def summary(status: Status, fix: Fix | None) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True, min_width=8)
    table.add_column()
    for label, text in _rows(status, fix):
        table.add_row(Text(label), Text(text) if isinstance(text, str) else text)
    return table


def one_line(status: Status, fix: Fix | None) -> str:
    if fix is None:
        return f"waiting for {status.waiting_for or 'a position'}"
    place = f"{fix.lat_deg:.7f}°, {fix.lon_deg:.7f}° within {fix.hpl_m:.1f} m"
    return f"{fix.status:9} {place}, {fix.satellites:2} satellites"


def satellites(sky: Sky | None, width: int, height: int) -> RenderableType:
    """As many columns as fit. When the room runs out, the highest satellites are the ones shown."""
    if sky is None:
        return Text("No recent epoch from the receiver.", "dim")
    across = max((width + 2) // _SKY_COLUMN, 1)
    highest = sorted(sky.satellites, key=lambda satellite: -(satellite.elevation_deg or 0.0))
    shown = sorted(highest[: across * max(height - 2, 0)], key=lambda satellite: satellite.name)
    used = sum(satellite.verdict in ("used", "deweighted") for satellite in sky.satellites)
    title = _joined(
        f"{used} used of {len(highest)}",
        _number("PDOP {:.1f}", sky.pdop),
        f"the highest {len(shown)} shown" if len(shown) < len(highest) else None,
    )
    lines = [Text.assemble(("Sky       ", "bold"), title)]
    if shown:
        down = math.ceil(len(shown) / across)
        lines.append(Text("  ".join([_SKY_HEADING] * math.ceil(len(shown) / down)), "dim"))
        lines += [Text("  ").join(map(_satellite, shown[row::down])) for row in range(down)]
    return Group(*lines)


def _rows(status: Status, fix: Fix | None) -> Iterator[tuple[str, str | Text]]:
    badge = Text(status.status, f"bold {_COLOURS.get(status.status, '')}")
    may_lack_count = _is_on_fixes(status)
    used = f"{fix.satellites} satellites" if fix and (fix.satellites or not may_lack_count) else None
    yield "Status", badge + ", " + _joined(used, f"{status.mode} filter")
    if status.waiting_for:
        yield "Waiting", Text(f"for {status.waiting_for}", "yellow")
    for warning in status.warnings:
        yield "Warning", Text(warning.message, "yellow")
    if fix:
        more = int(fix.solution != "single")  # digits, down to the millimetre
        place = f"{fix.lat_deg:.{7 + more}f}°, {fix.lon_deg:.{7 + more}f}°"
        yield "Position", f"{place}, {fix.height_m:.{2 + more}f} m above the ellipsoid"
        sigmas = f"{fix.sigma_n_m:.2f} north, {fix.sigma_e_m:.2f} east, {fix.sigma_d_m:.2f} down"
        bounds = _joined(f"{fix.hpl_m:.{1 + more}f} m horizontal", _number("{:.1f} m vertical", fix.vpl_m))
        yield "Bound", f"{bounds}; σ {sigmas}"
        yield "Motion", _motion(fix)
    yield "Time", _time(status)
    lock = {True: "locked", False: "unlocked", None: None}[status.clock_locked]
    details = {
        Port.GNSS: "its own fixes" if _is_on_fixes(status) else f"{status.ephemerides} ephemerides",
        Port.CLOCK: _joined(f"modelled as {status.oscillator.upper()}", lock),
        Port.CORRECTIONS: _solution(fix) if fix else "",
    }
    for port, source in SOURCES.items():
        sensor: Sensor | None = getattr(status, source.name)  # an older daemon may not know of it
        if sensor and sensor.state != "unused":
            yield source.title, _sensor(sensor, details.get(port))
        elif port is Port.CLOCK:
            yield source.title, details[port]
    for name, sensor in status.aiding.items():
        yield name, _sensor(sensor)
    if sources := [_health(each) for each in status.health if each.verdict != "unused"]:
        yield "Health", Text(", ").join(sources)
    if learned := _learned(status):
        yield "Learned", learned


def _is_on_fixes(status: Status) -> bool:
    return any(each.source == "fixes" and each.verdict != "unused" for each in status.health)


def _solution(fix: Fix) -> str:
    return _joined(f"{fix.solution} solution", _number("{:.1f} s old", fix.correction_age_s))


def _motion(fix: Fix) -> str:
    speed_mps = None if fix.vn_mps is None or fix.ve_mps is None else math.hypot(fix.vn_mps, fix.ve_mps)
    return _joined(
        _number("{:.1f} m/s", speed_mps),
        _number("heading {:.1f}°", fix.yaw_deg) or "heading unknown",
        _number("pitch {:z.1f}°", fix.pitch_deg),
        _number("roll {:z.1f}°", fix.roll_deg),
    )


def _time(status: Status) -> str:
    gps_s = from_week(status.gps_week or 0, status.gps_tow_s or 0.0)
    source = _TIME_SOURCES.get(status.time_source, status.time_source)
    return _joined(
        f"{to_utc(gps_s, status.leap_seconds):%Y-%m-%d %H:%M:%S} UTC" if is_plausible(gps_s) else None,
        source if status.time_sigma_s is None else f"{source} ±{_duration(status.time_sigma_s)}",
    )


def _duration(span_s: float) -> str:
    return f"{span_s * 1e6:.0f} µs" if span_s < 1e-3 else f"{span_s * 1e3:.1f} ms"


def _sensor(sensor: Sensor, detail: str | None = None) -> Text:
    well = sensor.state == "ok"
    facts = _joined(
        _number("{:.4g} Hz", sensor.rate_hz and round(sensor.rate_hz, 1)) if well else None,
        None if well else _number("last heard {:.0f} s ago", sensor.age_s),
        detail,
        f"{sensor.damaged} damaged" if sensor.damaged else None,
        f"{sensor.withheld} withheld" if sensor.withheld else None,
    )
    return Text.assemble((sensor.state, _COLOURS.get(sensor.state, "")), facts and f", {facts}")


def _health(health: Health) -> Text:
    verdict = None if health.verdict == "used" else health.verdict
    words = health.source, _number("{:.1f}", health.test_ratio), verdict
    return Text(" ".join(filter(None, words)), _COLOURS.get(health.verdict, ""))


def _learned(status: Status) -> str:
    gyro, accel = status.gyro_bias_deg_hr, status.accel_bias_mg
    return _joined(
        gyro and f"biases {math.hypot(*gyro):.0f} °/h",
        accel and f"{math.hypot(*accel):.1f} mg",
        _number("mounting pitch {:z.1f}°", status.mounting_pitch_deg),
        _number("yaw {:z.1f}°", status.mounting_yaw_deg),
        _number("odometer {:.3f}", status.odometer_scale),
    )


def _satellite(satellite: Satellite) -> Text:
    verdict = _SHORT_VERDICTS.get(satellite.verdict, satellite.verdict)
    return Text(
        f"{satellite.name} {_cell(satellite.elevation_deg, 3)} {_cell(satellite.azimuth_deg, 3)} "
        f"{_cell(satellite.cn0_dbhz, 4)} {_cell(satellite.innovation_m, 6, 1)} "
        f"{_cell(satellite.adaptive_factor, 6, 2)} {verdict:8.8}",
        _COLOURS.get(satellite.verdict, "dim"),
    )


def _cell(value: float | None, width: int, decimals: int = 0) -> str:
    """A large value loses its decimals, and then its digits, before it pushes the columns apart."""
    texts = ["-"] if value is None else [f"{value:z.{decimals}f}", f"{value:.0f}", f"{value:.0e}"]
    return next((text for text in texts if len(text) <= width), "#" * width).rjust(width)


def _number(pattern: str, value: float | None) -> str | None:
    return None if value is None else pattern.format(value)


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
