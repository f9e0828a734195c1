"""One replay as it was asked for, from the engine's fixes to the rows that go out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from msgspec.structs import replace

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._model.config import Mode
from navd._model.fixes import SINGLE, keys_for
from navd._model.messages import Notice
from navd._replay.drive import Drive
from navd._replay.progress import Progress, describe_time
from navd._replay.rows import Rows
from navd._replay.selection import Stretch
from navd._replay.summary import Summary, why_no_position
from navd._replay.write import batches
from navd_drivers._errors import UsageError, UserError

if TYPE_CHECKING:
    from navd._replay.geodesy import Geoid, Projection
    from navd._replay.interpolation import RowsAt
    from navd._replay.process import Deliver
    from navd._replay.times import Times

_EVERY_SAMPLE_HZ = 1000.0
_MARKS_SHARE = {False: 0.5, True: 0.2}  # of the work, without smoothing and with it


class NoPositionError(UserError):
    """The replay ran to its end, and gave no fix."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    smooth: bool = False
    mode: Mode | None = None
    rate_hz: float | None = None
    at: Path | Literal["events"] | None = None
    stretch: Stretch | None = None
    crs: str | None = None
    geoid: Path | None = None


class Job:
    """Whatever can be found wrong with a request is found here, before the drive is read."""

    def __init__(self, drive: Drive, request: Request) -> None:
        if request.at and request.rate_hz:
            raise UsageError("--at chooses the rows' times, so --rate cannot. Give one of them.")
        self._drive, self.request = drive, request
        self.config = drive.config(request.mode, _EVERY_SAMPLE_HZ if request.at else request.rate_hz)
        self.detail = self.config.output.detail  # of the columns, whatever the engine makes
        self.paths = list(drive.paths)
        self.summary = Summary(Progress())
        self.on_residuals: Deliver | None = None
        self.on_sensor_errors: Deliver | None = None
        self.projection: Projection | None = None
        self.geoid: Geoid | None = None
        self._times: Times | None = None
        self._remarks = ["smoothed: every row has the whole drive's measurements"] * request.smooth
        if request.crs is not None or request.geoid:
            from navd._replay import geodesy

            self.projection = None if request.crs is None else geodesy.Projection(request.crs)
            self.geoid = geodesy.Geoid(request.geoid) if request.geoid else None
            self.paths += [self.geoid.path] if self.geoid else []
        if isinstance(request.at, Path):
            from navd._replay.times import read_times

            self._times = read_times(request.at)
            self.paths.append(request.at)

    def need_full_detail(self) -> None:
        self.config = replace(self.config, output=replace(self.config.output, detail="full"))

    def need_vehicle_attitude(self, is_shared: bool) -> None:
        """`is_shared` says that other outputs have the same rows."""
        if is_shared and self.config.output.attitude != "vehicle":
            self._remarks.append("the attitude is the vehicle's in every output, since the bag's must be")
        self.config = replace(self.config, output=replace(self.config.output, attitude="vehicle"))

    def rows(self, engine: Engine, on_share: Callable[[float], None] = lambda _share: None) -> Iterator[Rows]:
        """In batches, of which some are empty. `engine` has `config`. At the end, raises if all were."""
        request, stretch = self.request, self.request.stretch
        first_share = _MARKS_SHARE[request.smooth] if request.at == "events" else 0.0

        def on_own_share(share: float) -> None:
            on_share(first_share + (1.0 - first_share) * share)

        tables, progress = self._start(engine, on_own_share)
        self.summary = summary = Summary(progress)
        summary.remarks += self._remarks
        sampler = self._sampler(lambda share: on_share(first_share * share))
        for fixes in batches(tables):
            summary.see(fixes, engine.take_notices())
            rows = sampler.take(fixes) if sampler else Rows(fixes)
            if stretch and len(fixes):
                stretch = stretch.near(summary.drive.first_gps_s)
                rows = rows.only(stretch.holds(rows.fixes))
            summary.count(rows.fixes)
            yield self._with_columns(rows)
            if self._is_one_pass:
                on_own_share(progress.share_read())
                if stretch and summary.drive.last_gps_s > stretch.end_s:
                    break
        if sampler:
            progress.notices += sampler.notices(summary.drive, stretch or Stretch())
        self._conclude(engine)

    @property
    def _is_one_pass(self) -> bool:
        """Whether nothing waits for the drive's end."""
        return not (self.request.smooth or self.on_residuals or self.on_sensor_errors)

    def _start(self, engine: Engine, on_share: Callable[[float], None]) -> tuple[Iterator[Table], Progress]:
        if self._is_one_pass:
            return self._drive.replay(engine)
        from navd._replay.process import process

        return process(
            self._drive,
            engine,
            smooth=self.request.smooth,
            on_residuals=self._within_stretch(self.on_residuals),
            on_sensor_errors=self._within_stretch(self.on_sensor_errors),
            on_share=on_share,
        )

    def _within_stretch(self, deliver: "Deliver | None") -> "Deliver | None":
        if not (deliver and (stretch := self.request.stretch)):
            return deliver
        return lambda records: deliver(records[stretch.holds(records)])

    def _sampler(self, on_share: Callable[[float], None]) -> "RowsAt | None":
        if not self.request.at:
            return None
        from navd._replay.interpolation import RowsAt
        from navd._replay.times import find_marks

        return RowsAt(self._times or find_marks(self._drive, on_share))

    def _with_columns(self, rows: Rows) -> Rows:
        fixes, added = rows.fixes, dict[str, Table]()
        if self.geoid:
            fixes["height_msl_m"] = added["height_msl_m"] = self.geoid.height_msl_m(fixes)
        if self.projection:
            added["easting_m"], added["northing_m"] = self.projection.project(fixes)
        own = keys_for(self.detail)
        added = {name: values for name, values in added.items() if name not in own}
        for name, values in rows.added.items():
            if name != "unix_s" or name not in own or values.dtype == object:  # or else it is the row's own
                while name in own or name in added:
                    name = f"at_{name}"
                added[name] = values
        return Rows(fixes, added)

    def _conclude(self, engine: Engine) -> None:
        summary, progress, status = self.summary, self.summary.progress, engine.status()
        if self._drive.excluded and progress.on_fixes:
            message = "--exclude had no effect, since the receiver gave only its own fixes."
            progress.notices.append(Notice("exclusion_unused", message))
        if not summary.drive.count:
            cause = f"no position was found. {why_no_position(progress, status)}"
            raise NoPositionError("\nwarning: ".join([cause, *summary.warnings(status)]))
        if not summary.fixes.count:
            options = ["--at"] * bool(self.request.at) + ["--start and --end"] * bool(self.request.stretch)
            cause = (
                f"no fix is within {' and '.join(options)}. The fixes begin at "
                f"{describe_time(summary.drive.first_gps_s)}. Check the date, the week and the time scale."
            )
            raise UserError("\nwarning: ".join([cause, *summary.warnings(status)]))
        if self.projection or self.geoid:
            frame = "WGS 84, the frame of the broadcast orbits"
            if progress.on_fixes or not engine.sky():
                frame = "the frame of the receiver's own fixes"
            elif summary.solutions[SINGLE] < summary.fixes.count:
                frame = "the frame of the base's position (WGS 84 while they are single)"
            summary.remarks += [f"in {frame}; no datum was shifted"]
            summary.remarks += [each.describe() for each in (self.projection, self.geoid) if each]
            progress.notices += self.projection.notices(frame) if self.projection else ()
