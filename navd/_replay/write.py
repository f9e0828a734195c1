"""Takes a replay's rows to its output files."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._model.fixes import FIX
from navd._model.messages import Notice
from navd._replay.formats import SUFFIXES, Csv, Format, Gpx, Kml, Pos
from navd._replay.outputs import format_suffix, misleading_names, replacing
from navd._replay.rows import csv_line, csv_records
from navd_drivers._devices.ros_bag.extra import require_rosbags

if TYPE_CHECKING:
    from navd._replay.job import Job

_BATCH_BYTES = 1 << 18
_BATCH_TABLES = 500


def format_for(path: Path, job: "Job") -> Format:
    match format_suffix(path):
        case ".gpx":
            return Gpx()
        case ".kml":
            return Kml()
        case ".pos":
            return Pos(time_decimals=6 if job.request.at else 3)
        case ".mcap":
            require_rosbags(path)
            from navd._replay.ros_bag import Mcap

            return Mcap(path.name.partition(".")[0] or "navd")
        case ".sbet" | ".tum" as suffix:
            from navd._replay.pose_formats import Sbet, Tum

            return Sbet() if suffix == ".sbet" else Tum(job.projection, has_geoid=bool(job.geoid))
    return Csv(job.detail)


def formats_for(paths: Iterable[Path], job: "Job") -> dict[Path, Format]:
    """It also sets the job to give what they need."""
    formats = {path: format_for(path, job) for path in paths}
    if any(form.needs_full_detail for form in formats.values()):
        job.need_full_detail()
    if any(form.needs_vehicle_attitude for form in formats.values()):
        job.need_vehicle_attitude(is_shared=len(formats) > 1)
    return formats


def write_rows(
    job: "Job",
    engine: Engine,
    formats: Mapping[Path, Format],
    residuals: Path | None,
    sensor_errors: Path | None,
    on_share: Callable[[float], None],
) -> None:
    """Run the job to its end. If it fails or finds no position, the files stay as they were."""
    with ExitStack() as stack:
        outputs = [(stack.enter_context(replacing(path)), form) for path, form in formats.items()]
        for file, form in outputs:
            stack.callback(form.close)
            file.write(form.head)
        files = [file for file, _ in outputs]
        if residuals or sensor_errors:
            from navd._replay.process import RESIDUAL, SENSOR_ERRORS

            def open_csv(path: Path, names: tuple[str, ...] | None) -> Callable[[Table], int]:
                files.append(file := stack.enter_context(replacing(path)))
                file.write(csv_line(names or ()))
                return lambda records: file.write(csv_records(records))

            job.on_residuals = open_csv(residuals, RESIDUAL.names) if residuals else None
            job.on_sensor_errors = open_csv(sensor_errors, SENSOR_ERRORS.names) if sensor_errors else None
        for rows in job.rows(engine, on_share):
            for file, form in outputs:
                file.write(form.body(rows))
        for file, form in outputs:
            file.write(form.tail())
        for file in files:
            file.flush()  # so that a full disk fails them all, before any is put in place
    notices = job.summary.progress.notices
    notices += misleading_names(formats, SUFFIXES, "CSV")
    notices += misleading_names(filter(None, (residuals, sensor_errors)), [".csv"], "CSV")
    for path, form in formats.items():
        if form.without_heading:
            share = f"{form.without_heading} of the {job.summary.fixes.count} rows"
            notices.append(Notice("rows_without_heading", f"{path} lacks {share}, which have no heading."))


def batches(tables: Iterator[Table]) -> Iterator[Table]:
    """Join small tables, since handling one costs more than handling its rows."""
    batch = bytearray()
    for count, fixes in enumerate(tables, 1):
        batch += fixes.tobytes()
        if len(batch) >= _BATCH_BYTES or count % _BATCH_TABLES == 0:
            yield np.frombuffer(batch, FIX)
            batch = bytearray()
    yield np.frombuffer(batch, FIX)
