"""Evidence from a capture, or from loose files."""

from collections.abc import Sequence
from pathlib import Path

from navd._diagnosis.doctor.base import BaseTrial
from navd._diagnosis.doctor.evidence import HEAD_BYTES, Evidence, Line
from navd._model.config import Config
from navd._model.sources import SOURCES, Port
from navd._replay.base import BaseFiles, refuse_other_kinds
from navd._replay.captures import open_run
from navd._replay.gnss import gnss_steps
from navd._replay.progress import Input, Progress
from navd._replay.run import replay_files
from navd._replay.sources import IMU_FORMATS, holds_imu, read_imu
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.imus import IMUS
from navd_drivers._errors import UserError
from navd_drivers._reading.text import read_head


def examine_capture(config: Config | None, paths: Sequence[Path]) -> Evidence:
    """Against its own configuration, unless another is given."""
    progress = Progress()
    readers = open_run(paths, progress)
    evidence = Evidence(config or readers[0].config, has_arrivals=True)
    memory = readers[0].memory
    for ephemerides in (memory.kepler, memory.glonass):
        evidence.accept(ephemerides)
        evidence.fused.engine.accept(ephemerides)
    for port in evidence.configured_ports() or (Port.GNSS, Port.IMU):
        evidence.expect(port)
    for chunk in (chunk for reader in readers for chunk in reader):
        evidence.feed(chunk.port, chunk.data, chunk.arrival_s)
        if evidence.is_full:
            break
    evidence.remarks = progress.warnings
    return evidence


def examine_files(
    config: Config,
    gnss_paths: Sequence[Path],
    imu_path: Path | None,
    imu_format: ImuFormat,
    base_paths: Sequence[Path] = (),
) -> Evidence:
    evidence, progress = Evidence(config), Progress()
    imu_format = imu_format.over(config.imu.text_format)
    is_one_cable = config.gnss.port == "imu" or IMUS[config.imu.driver].inside_receiver
    one_cable = imu_path if is_one_cable and not gnss_paths else None
    refuse_other_kinds(base_paths)
    if one_cable or gnss_paths:
        _read_receiver(evidence, [one_cable] if one_cable else gnss_paths, base_paths, progress)
    if IMUS[config.imu.driver].inside_receiver and not imu_path:
        imu_path = next((each.path for each in progress.inputs if each.format.carries_imu), None)
    if imu_path:
        _read_imu(evidence, imu_path, imu_format, progress)
    if evidence.track.fixes and evidence.imu.samples:
        _fuse(evidence, gnss_paths, imu_path, imu_format)
    evidence.remarks = progress.all_warnings()
    return evidence


def _fuse(
    evidence: Evidence, gnss_paths: Sequence[Path], imu_path: Path | None, imu_format: ImuFormat
) -> None:
    """A replay of as much as has been read."""
    fused, progress = evidence.fused, Progress()
    for _ in replay_files(fused.engine, gnss_paths, imu_path, imu_format, progress):
        fused.listen()
        if progress.epochs.count > evidence.track.epochs:
            return


def _read_receiver(
    evidence: Evidence, paths: Sequence[Path], base_paths: Sequence[Path], progress: Progress
) -> None:
    formats = [_detect(evidence, Port.GNSS, path) for path in paths]
    if None in formats:
        return
    track, base, of_base = evidence.track, None, Progress()
    for step in gnss_steps(paths, progress):
        if base_paths:
            base = base or BaseFiles(base_paths, of_base, step.epoch)
            evidence.base = evidence.base or BaseTrial(evidence.config)
            evidence.base.add_base(base.until(step.epoch))
        evidence.accept(step.records)
        if track.is_full:
            break
    if base:
        progress.warnings += of_base.all_warnings()
        evidence.lines[Port.CORRECTIONS] = Line(
            str(base_paths[0]),
            None,
            head=read_head(base_paths[0], HEAD_BYTES),
            device=of_base.inputs[0].format.value,
        )
    largest = max(
        progress.inputs, key=lambda each: (each.format is not Format.RINEX_NAVIGATION, each.size_bytes)
    )
    if largest.format.carries_receiver and not largest.log.counts.frames:
        _unread(evidence, Port.GNSS, largest.path)  # it carries no receiver
    else:
        _read(evidence, Port.GNSS, largest, track.last_gps_s - track.first_gps_s if track.epochs else 0.0)


def _read_imu(evidence: Evidence, path: Path, imu_format: ImuFormat, progress: Progress) -> None:
    if (found := _detect(evidence, Port.IMU, path)) is None:
        return
    imu, track = evidence.imu, evidence.track
    near_gps_s = track.first_gps_s if track.epochs else None
    for record in read_imu(found, path, progress.open(path, found), imu_format, near_gps_s):
        evidence.accept([record])
        if imu.is_full:
            break
    rate_hz, lost = imu.rate_and_loss()
    _read(evidence, Port.IMU, progress.inputs[-1], imu.samples / rate_hz / (1 - lost) if rate_hz else 0.0)


def _detect(evidence: Evidence, port: Port, path: Path) -> Format | None:
    """None for a file that is garbled or in the wrong place, which the checks of its line will explain."""
    try:
        found = detect(path)
    except UserError as error:
        if "check the baud" not in str(error) and "NMEA" not in str(error):
            raise
        _unread(evidence, port, path)
        return None
    if found is Format.CAPTURE or (found in IMU_FORMATS) == (port is Port.IMU) or found.carries_receiver:
        return found
    if found.carries_imu and (found.value == evidence.config.imu.driver or holds_imu(found, path)):
        return found
    _unread(evidence, port, path).device = found.value
    return None


def _unread(evidence: Evidence, port: Port, path: Path) -> Line:
    head = read_head(path, HEAD_BYTES)
    evidence.lines[port] = Line(str(path), None, head=head, total_bytes=len(head))
    return evidence.lines[port]


def _read(evidence: Evidence, port: Port, file: Input, span_s: float) -> None:
    """A device's own bytes are weighed against the configured line; text says nothing about that."""
    config, device = evidence.config, file.format.value
    driver, baud = SOURCES[port].driver(config).name, SOURCES[port].baud(config)
    is_shared = port is Port.IMU and file.format.carries_imu  # the receiver's line is weighed already
    evidence.lines[port] = Line(
        str(file.path),
        baud if device == driver and not is_shared else None,
        total_bytes=max(file.log.bytes_read, 1),
        span_s=span_s,
        counts=file.log.counts,
        device="tunnel" if file.format.carries_receiver and port is Port.GNSS else device,
    )
