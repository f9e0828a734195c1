"""An inspection, for people."""

import textwrap
from collections.abc import Iterator
from typing import TypeAlias

from _navd_kernels.tables import Triple
from navd._diagnosis.inspect.findings import (
    BagTopic,
    Capture,
    Clock,
    Constellation,
    Gnss,
    Imu,
    Inspection,
    Measurements,
    Timing,
)
from navd._replay.progress import describe_time
from navd._satellites.names import SYSTEM_NAMES
from navd_drivers._devices.detect import Format
from navd_drivers._records import Counts
from navd_drivers._records.gpstime import from_week, is_plausible
from navd_drivers._records.signals import System

_Rows: TypeAlias = Iterator[tuple[str, str]]

_LABEL_COLUMNS = 14


def describe(found: Inspection, columns: int) -> str:
    sections = {
        "Capture": found.capture and _capture(found.capture),
        "Receiver": found.gnss and _gnss(found.gnss, found),
        "IMU": found.imu and _imu(found.imu, found.samples or 0),
        "Events": found.event_inputs and _events(found.event_inputs),
        "Clock": found.clock and _clock(found.clock),
        "Measurements": found.measurements and _measurements(found.measurements),
        **{f"Aiding {name}": _measurements(each) for name, each in (found.aiding or {}).items()},
    }
    lines = [f"{found.file}: {Format(found.format).description}"]
    if found.topics:
        lines += ["", "Topics", *_topics(found.topics)]
    for title, rows in sections.items():
        if rows:
            lines += [
                "",
                title,
                *(_wrap(f"  {label}".ljust(_LABEL_COLUMNS), text, columns) for label, text in rows),
            ]
    if found.notes:
        lines += ["", "Notes", *(_wrap("  - ", note.message, columns) for note in found.notes)]
    return "\n".join(lines)


def _topics(topics: list[BagTopic]) -> Iterator[str]:
    rows = [
        (
            each.name,
            each.type,
            f"{each.messages}" + (f" at {each.rate_hz:.4g} Hz" if each.rate_hz else ""),
            f"{each.gives}, for --{each.option}" if each.option else "not used",
        )
        for each in topics
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield f"  {'  '.join(map(str.ljust, row, widths))}".rstrip()


def _wrap(lead: str, text: str, columns: int) -> str:
    return textwrap.fill(
        text,
        columns,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _vector(values: Triple, digits: int) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def _series(name: str, count: int, timing: Timing | None) -> _Rows:
    if timing is None:
        yield name, str(count or "none")
        return
    yield (
        name,
        f"{count} in {timing.span_s:.1f} s" + (f", at {timing.rate_hz:.4g} Hz" if timing.rate_hz else ""),
    )
    week, tow_s = timing.gps_week, timing.gps_tow_s
    if week is not None and tow_s is not None and is_plausible(gps_s := from_week(week, tow_s)):
        yield "start", describe_time(gps_s)
    yield "gaps", f"{timing.gaps}, the longest {timing.longest_gap_s:g} s" if timing.gaps else "none"
    if timing.reversals:
        yield "reversals", f"{timing.reversals}, where the time repeats or goes back"


def _damage(counts: Counts) -> _Rows:
    if counts.frames or counts.damaged or counts.skipped_bytes:
        others = f"; {counts.skipped_bytes} bytes of something else" if counts.skipped_bytes else ""
        yield "frames", f"{counts.frames} intact, {counts.damaged} damaged{others}"


def _constellation(system: Constellation) -> str:
    parts = []
    if system.tracked:
        parts.append(f"{len(system.tracked)} tracked on {' '.join(system.bands)}")
    if system.cn0_dbhz is not None:
        parts.append(f"mean {system.cn0_dbhz:.0f} dB-Hz")
    parts.append(f"ephemerides for {len(system.ephemerides)}" if system.ephemerides else "no ephemerides")
    if system.ephemerides and (lacking := sorted(set(system.tracked) - set(system.ephemerides))):
        parts[-1] += f" (not {' '.join(lacking)})"
    if system.unhealthy:
        parts.append(f"unhealthy: {' '.join(system.unhealthy)}")
    return ", ".join(parts)


def _gnss(gnss: Gnss, found: Inspection) -> _Rows:
    yield from _series("epochs", found.epochs or 0, gnss.timing)
    if gnss.counts.withheld:
        yield "undated", f"{gnss.counts.withheld} of them, which came while the GPS week was unknown"
    yield from _damage(gnss.counts)
    if gnss.satellites_per_epoch:
        yield "satellites", "{0} to {2} an epoch, usually {1}".format(*gnss.satellites_per_epoch)
    for name, system in gnss.systems.items():
        yield SYSTEM_NAMES[System[name.upper()]], _constellation(system)
    if gnss.doppler_fraction is not None:
        shares = f"{gnss.doppler_fraction:.0%} with Doppler, {gnss.phase_fraction:.0%} with phase"
        yield "signals", f"{shares}; {gnss.slips} slips"
    yield "ionosphere", "coefficients broadcast" if gnss.ionosphere else "no coefficients"
    if found.base_ecef_m:
        yield "station", f"ECEF {_vector(found.base_ecef_m, 4)} m, as the file states it"
    if (at := gnss.position) and found.position_ecef_m:
        yield "position", f"{at.lat_deg:.7f}°, {at.lon_deg:.7f}°, {at.height_m:.1f} m above the ellipsoid"
        yield "", f"ECEF {_vector(found.position_ecef_m, 1)} m"
        yield "", f"the median of {at.fixes} single-point fixes from {at.tried} epochs"
        yield "", f"scatter {at.scatter_m:.1f} m, residuals {at.residual_rms_m:.1f} m"


def _imu(imu: Imu, samples: int) -> _Rows:
    yield from _series("samples", samples, imu.timing)
    yield from _damage(imu.counts)
    if imu.mean_force_mps2 and imu.peak_rate_radps:
        yield "mean force", f"{_vector(imu.mean_force_mps2, 2)} m/s²"
        yield "peak rate", f"{_vector(imu.peak_rate_radps, 3)} rad/s"
    yield "wheel", f"{imu.wheel_speeds} speeds" if imu.wheel_speeds else "no speeds"
    if imu.pulses:
        yield "pulses", str(imu.pulses)
    if imu.restarts:
        yield "restarts", str(imu.restarts)
    if imu.faults:
        yield "faults", "; ".join(imu.faults)


def _measurements(found: Measurements) -> _Rows:
    for name, kind in found.kinds.items():
        yield from _series(name, kind.count, kind.timing)
        if kind.undated:
            yield "undated", f"{kind.undated} of them"
    yield from _damage(found.counts)
    if found.counts.withheld:
        yield "withheld", f"{found.counts.withheld}, which were intact but not valid or not dated"
    if found.solutions:
        yield "solutions", ", ".join(f"{count} {name}" for name, count in found.solutions.items())
    if found.lat_deg is not None:
        height = "no height" if found.height_m is None else f"{found.height_m:.1f} m above the ellipsoid"
        yield "first fix", f"{found.lat_deg:.7f}°, {found.lon_deg:.7f}°, {height}"
    if found.yaw_deg is not None:
        yield "first yaw", f"{found.yaw_deg:.2f}°"
    if found.top_speed_mps is not None:
        yield "top speed", f"{found.top_speed_mps:.1f} m/s"


def _events(inputs: dict[str, int]) -> _Rows:
    for name, count in inputs.items():
        yield name, "1 mark" if count == 1 else f"{count} marks"


def _clock(clock: Clock) -> _Rows:
    yield "reports", f"{clock.reports}, locked in {clock.locked}"
    yield from _damage(clock.counts)
    yield "alarms", "; ".join(clock.alarms) or "none"


def _capture(capture: Capture) -> _Rows:
    yield "length", f"{capture.span_s:.1f} s"
    if capture.run:
        yield "run", f"{capture.run!r}, part {capture.part}"
    lost = f"{capture.damaged_bytes} bytes damaged, {capture.torn_bytes} torn at the end"
    yield "damage", lost if capture.damaged_bytes or capture.torn_bytes else "none"
