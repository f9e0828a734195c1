"""Evidence from a capture, or from loose files."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

from navd._diagnosis.doctor.base import BaseTrial
from navd._diagnosis.doctor.comparison import LONGEST_LAG_S
from navd._diagnosis.doctor.evidence import HEAD_BYTES, Evidence, Line
from navd._diagnosis.doctor.measured import MeasuredLog
from navd._model.config import Config
from navd._model.sources import SOURCES, Port, text_format
from navd._replay.aids import AidPaths, read_aid, with_carried, with_sections
from navd._replay.bags import with_topics
from navd._replay.base import BaseFiles, refuse_fixes, refuse_other_kinds
from navd._replay.captures import open_run
from navd._replay.fixes import receiver_steps
from navd._replay.progress import Input, Progress
from navd._replay.run import find_date, replay_files
from navd._replay.sources import holds_imu, read_imu
from navd._replay.summary import reading_notices
from navd_drivers._devices.detect import Format, GarbledError, detect
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.table import is_inside_receiver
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
    for chunk in (chunk for reader in readers for chunk in reader.chunks_for(evidence.config)):
        evidence.feed(chunk.port, chunk.data, chunk.arrival_s)
        if evidence.is_full:
            break
    _remark(evidence, progress)
    return evidence


def examine_files(
    config: Config,
    gnss_paths: Sequence[Path],
    imu_path: Path | None,
    imu_format: ImuFormat,
    base_paths: Sequence[Path] = (),
    aid_paths: AidPaths | None = None,
) -> Evidence:
    imu_paths: Sequence[Path] = [imu_path] if imu_path else []
    gnss_paths, imu_paths, aid_paths = with_topics(
        gnss_paths, imu_paths, aid_paths or {}, needs_receiver=False
    )
    imu_path = next(iter(imu_paths), None)
    aid_paths = with_carried(config, aid_paths, gnss_paths, imu_paths)
    config = with_sections(config, aid_paths)
    evidence, progress = Evidence(config), Progress()
    imu_format = imu_format.over(text_format(config.imu))
    is_one_cable = config.gnss.port == "imu" or is_inside_receiver(config.imu.driver)
    with contextlib.suppress(UserError):  # which the checks of its line will explain
        if imu_path and (found := detect(imu_path)).carries_imu and not found.lacks_epochs:
            is_one_cable = is_one_cable or holds_imu(found, imu_path)
    one_cable = imu_path if is_one_cable and not gnss_paths else None
    refuse_other_kinds(base_paths)
    if one_cable or gnss_paths:
        date = partial(find_date, config, imu_paths, imu_format, aid_paths)
        _read_receiver(evidence, [one_cable] if one_cable else gnss_paths, base_paths, progress, date)
    if is_inside_receiver(config.imu.driver) and not imu_path:
        imu_path = next((each.path for each in progress.inputs if each.format.carries_imu), None)
    if imu_path:
        _read_imu(evidence, imu_path, imu_format, progress)
    _remark(evidence, progress)
    for name, paths in aid_paths.items():
        _read_aid(evidence, name, paths, [one_cable] if one_cable else gnss_paths)
    if (evidence.track.fixes or evidence.fixes.span.count) and evidence.imu.samples:
        _fuse(evidence, gnss_paths, imu_path, imu_format, aid_paths)
    return evidence


def _remark(evidence: Evidence, progress: Progress) -> None:
    """A source that gave nothing is left to the checks of its line."""
    notices = reading_notices(progress, code="left_out")
    evidence.remarks += [each for each in notices if each.code != "aid_unused"]


def _fuse(
    evidence: Evidence,
    gnss_paths: Sequence[Path],
    imu_path: Path | None,
    imu_format: ImuFormat,
    aid_paths: AidPaths,
) -> None:
    """A replay of as much as has been read."""
    fused, progress = evidence.fused, Progress()
    for _ in replay_files(fused.engine, gnss_paths, imu_path, imu_format, progress, (), aid_paths):
        fused.listen()
        if progress.epochs.count > evidence.drive.count:
            return


def _read_aid(evidence: Evidence, name: str, paths: Sequence[Path], receivers: Sequence[Path]) -> None:
    """Only what is near the drive is kept; or else the first, which shows by how much the file misses it."""
    drive, own, log = evidence.drive, Progress(), evidence.aids.setdefault(name, MeasuredLog())
    near_gps_s = drive.first_gps_s if drive.count else None
    first = None
    for gps_s, measurements in read_aid(name, paths, evidence.config, receivers, own, near_gps_s):
        first = first or (measurements[0], gps_s)
        if drive.count and gps_s > drive.last_gps_s + LONGEST_LAG_S:
            break
        if not drive.count or gps_s > drive.first_gps_s - LONGEST_LAG_S:
            for each in measurements:
                log.add(each, gps_s)
    if first and not log.span.count:
        log.add(*first)
    _remark(evidence, own)
    port = next(port for port, source in evidence.sources.items() if source.name == name)
    problem = next((each.message for each in own.notices if each.code == "aid_unused" and not first), None)
    evidence.lines[port] = Line(str(paths[0]), None, device=detect(paths[0]).value, problem=problem)


def _read_receiver(
    evidence: Evidence,
    paths: Sequence[Path],
    base_paths: Sequence[Path],
    progress: Progress,
    date: Callable[[], float | None],
) -> None:
    formats = [_detect(evidence, Port.GNSS, path) for path in paths]
    if None in formats:
        return
    base, of_base = None, Progress()
    steps = receiver_steps(paths, progress, (), date, evidence.config.gnss.options)
    try:
        first = list(islice(steps, 1))
    except UserError as error:
        if not all(each.format.holds_measurements for each in progress.inputs) or not progress.inputs:
            raise
        _unread(evidence, Port.GNSS, paths[0], progress.inputs[0].format).problem = str(error)
        return
    for step in chain(first, steps):
        if base_paths:
            refuse_fixes(progress)
            base = base or BaseFiles(base_paths, of_base, step.epoch)
            evidence.base = evidence.base or BaseTrial(evidence.config)
            evidence.base.add_base(base.until(step.epoch))
        evidence.accept(step.records)
        if evidence.is_full:
            break
    if base:
        _remark(evidence, of_base)
        evidence.lines[Port.CORRECTIONS] = Line(
            str(base_paths[0]),
            None,
            head=read_head(base_paths[0], HEAD_BYTES),
            device=of_base.inputs[0].format.value,
        )
    used = [each for each in progress.inputs if progress.on_fixes or not each.format.lacks_epochs]
    largest = max(
        used or progress.inputs,
        key=lambda each: (each.format is not Format.RINEX_NAVIGATION, each.size_bytes),
    )
    drive = evidence.drive
    if largest.format.carries_receiver and not largest.log.counts.frames:
        _unread(evidence, Port.GNSS, largest.path)  # it carries no receiver
    else:
        _read(evidence, Port.GNSS, largest, drive.last_gps_s - drive.first_gps_s if drive.count else 0.0)


def _read_imu(evidence: Evidence, path: Path, imu_format: ImuFormat, progress: Progress) -> None:
    if (found := _detect(evidence, Port.IMU, path)) is None:
        return
    imu, drive = evidence.imu, evidence.drive
    near_gps_s = drive.first_gps_s if drive.count else None
    logs = {path: progress.open(path, found)}
    for record in read_imu(found, logs, imu_format, near_gps_s, evidence.config.imu.options):
        evidence.accept([record])
        if imu.is_full:
            break
    rate_hz, lost = imu.rate_and_loss()
    _read(evidence, Port.IMU, progress.inputs[-1], imu.samples / rate_hz / (1 - lost) if rate_hz else 0.0)


def _detect(evidence: Evidence, port: Port, path: Path) -> Format | None:
    """None for a file that is garbled or in the wrong place, which the checks of its line will explain."""
    try:
        found = detect(path)
    except GarbledError:
        _unread(evidence, port, path)
        return None
    if found is Format.CAPTURE or found.is_imu == (port is Port.IMU) or found.carries_receiver:
        return found
    if found.carries_imu and (found.value == evidence.config.imu.driver or holds_imu(found, path)):
        return found
    _unread(evidence, port, path, found)
    return None


def _unread(evidence: Evidence, port: Port, path: Path, found: Format | None = None) -> Line:
    head = read_head(path, HEAD_BYTES)
    evidence.lines[port] = Line(
        str(path), None, head=head, total_bytes=len(head), device=found.value if found else None
    )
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
        problem=file.log.problem,
        device="tunnel" if file.format.carries_receiver and port is Port.GNSS else device,
    )
