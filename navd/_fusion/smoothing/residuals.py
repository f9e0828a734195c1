"""The residuals of one pass, as rows for users."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._fusion.kalman.journal import WORD_BYTES, write_row
from navd._fusion.kalman.residuals import PHASE, RESIDUAL_ROW, WITH_BASE
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.observer import Observer
from navd._fusion.smoothing.journal_file import JournalFile
from navd_drivers._records.gpstime import WEEK_S
from navd_drivers._records.signals import SATELLITE_COUNT, Band, satellite_name

if TYPE_CHECKING:
    from navd._fusion.rtk.ladder import Ladder

RESIDUAL = np.dtype(
    [
        ("gps_week", "i8"),
        ("gps_tow_s", "f8"),
        ("source", "U32"),
        ("satellite", "U3"),
        ("band", "U3"),
        ("kind", "U14"),
        ("innovation", "f8"),
        ("sigma", "f8"),
        ("used", "?"),
    ]
)

_OBSERVABLES = ("range", "rate", "phase")
_PARTS = (  # of each kind of aid
    ("north", "east", "down"),
    ("velocity_north", "velocity_east", "velocity_down"),
    ("heading",),
    ("speed",),
    ("forward", "right", "downward", "turn"),
)
_ROW_WORDS, _BATCH_ROWS = RESIDUAL_ROW.itemsize // WORD_BYTES, 8192


class Residuals(Observer):
    def __init__(self, navigator: Navigator, file: BinaryIO) -> None:
        self._navigator, self._journal = navigator, navigator.memory.main.kalman.residuals
        self.file = JournalFile(self._journal, file)

    def pause(self) -> None:
        self.file.drain()

    def meet_ladder(self, ladder: "Ladder") -> None:
        ladder.on_phases = self._note_phases

    def _note_phases(
        self, satellites: Table, bands: Table, innovations_m: Floats, sigmas_m: Floats, used: Table
    ) -> None:
        whose = np.broadcast_to([self._navigator.epoch_gps_s, WITH_BASE, PHASE], (len(used), 3))
        words = np.column_stack([whose, satellites, bands, innovations_m, sigmas_m, used]).ravel()
        write_row(self._journal, words, len(words))

    def tables(self) -> Iterator[Table]:
        """After the pass."""
        self.file.drain()
        aids = list(self._navigator.inbox.aids.values())
        sources = np.array([*(aid.source for aid in aids), "corrections", "gnss"])  # so negative ones fit
        parts = [*(_PARTS[aid.kind] for aid in aids), _OBSERVABLES, _OBSERVABLES]
        kinds = np.array([(*each, "", "", "")[:4] for each in parts])
        satellites = np.array([satellite_name(number) for number in range(SATELLITE_COUNT)])
        bands = np.array([band.name for band in Band])
        for start in range(0, self.file.words, _BATCH_ROWS * _ROW_WORDS):
            rows = self.file.read(start, min(start + _BATCH_ROWS * _ROW_WORDS, self.file.words)).view(
                RESIDUAL_ROW
            )
            table, source = np.empty(len(rows), RESIDUAL), rows["source"].astype(int)
            table["gps_week"], tow_s = np.divmod(rows["gps_s"], WEEK_S)
            table["gps_tow_s"], table["source"] = tow_s.round(6), sources[source]
            table["satellite"] = np.where(source < 0, satellites[rows["satellite"].astype(int)], "")
            table["band"] = np.where(source < 0, bands[rows["band"].astype(int)], "")
            table["kind"] = kinds[source, rows["part"].astype(int)]
            for name in ("innovation", "sigma", "used"):
                table[name] = rows[name]
            yield table
