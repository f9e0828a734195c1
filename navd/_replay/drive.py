"""One drive's recordings, whether a capture or loose files, as every replay opens them."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._formats.config_file import config_from
from navd._model.config import Config, Mode
from navd._model.memory import Memory
from navd._replay.aids import AidPaths, with_sections
from navd._replay.bags import with_topics
from navd._replay.captures import open_run, replay_run
from navd._replay.progress import Progress
from navd._replay.run import replay_files
from navd._replay.summary import unused_imu_options
from navd_drivers._devices.imu_text.format import ImuFormat


class Drive:
    def __init__(
        self,
        captures: Sequence[Path],
        gnss: Sequence[Path],
        imu: Sequence[Path] | Path | None,
        base: Sequence[Path],
        imu_format: ImuFormat,
        config: Config | None,
        aids: AidPaths | None = None,
        excluded: Collection[int] = (),
    ) -> None:
        """Without `config`, a capture has its own and loose files have the defaults."""
        self.excluded = excluded  # satellites
        imu = [imu] if isinstance(imu, Path) else imu or ()
        gnss, imu, aids = with_topics(gnss, imu, aids or {})
        self._gnss, self._imu, self._base, self._imu_format = gnss, imu, base, imu_format
        self._opening = Progress()
        self._readers = readers = open_run(captures, self._opening)
        self._aids = aids
        self._config = with_sections(config or (readers[0].config if readers else config_from({}, imu)), aids)
        self.memory = readers[0].memory if readers else Memory()
        self.paths = [*gnss, *imu, *base, *chain(*aids.values()), *(reader.path for reader in readers)]

    def config(self, mode: Mode | None = None, rate_hz: float | None = None) -> Config:
        """With these in place of `filter.mode` and `output.rate_hz`."""
        config = self._config
        return replace(
            config,
            filter=replace(config.filter, mode=mode or config.filter.mode),
            output=replace(config.output, rate_hz=rate_hz or config.output.rate_hz),
        )

    def replay(self, engine: Engine) -> tuple[Iterator[Table], Progress]:
        """The fixes, made as they are asked for, and what has been read so far."""
        progress = Progress(warnings=list(self._opening.warnings))
        progress.notices += unused_imu_options(self._imu_format, self._imu)
        if self.excluded:
            engine.leave_out(self.excluded)
        if self._readers:
            return replay_run(engine, self._readers, progress), progress
        fixes = replay_files(
            engine, self._gnss, self._imu, self._imu_format, progress, self._base, self._aids
        )
        return fixes, progress
