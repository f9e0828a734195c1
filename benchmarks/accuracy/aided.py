"""The drives that have only a receiver's own fixes, or wheel speed in a file of its own."""

from msgspec.structs import replace

from benchmarks.accuracy.drives import DRIVES, RATE_HZ
from benchmarks.markdown import percent, table
from navd._engine.engine import Engine
from navd._evaluation.accuracy import score
from navd._evaluation.fix_file import read_fixes
from navd._formats.config_file import load_config
from navd._model.fixes import join
from navd._replay.run import replay_files
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import WEEK_S

_BOULDER = "boulder", "fixes.pos", "imu.csv.gz"
_ETCHUJIMA = "etchujima", "fixes.csv", "imu.csv.gz"
_BOULDER_OUTAGES = tuple((tow_s, 30) for tow_s in (243380, 243480, 243580, 243680))
_ETCHUJIMA_OUTAGES = tuple((tow_s, 60) for tow_s in (111340, 111540, 111870, 112080))

# The folder and its files, the file of wheel speed, and the outages
AIDED = {
    "Hong Kong, NMEA": (("hongkong", "f9p.nmea.gz", "sbg.bin"), None, ()),
    "Etchujima": (_ETCHUJIMA, None, ()),
    "Etchujima, with wheel speed": (_ETCHUJIMA, "wheel.csv", ()),
    "Etchujima, 60 s outages": (_ETCHUJIMA, None, _ETCHUJIMA_OUTAGES),
    "The same, with wheel speed": (_ETCHUJIMA, "wheel.csv", _ETCHUJIMA_OUTAGES),
    "Boulder, 30 s outages": (_BOULDER, None, _BOULDER_OUTAGES),
}


class _WithOutages(Engine):
    outages = ()

    def accept(self, records, arrival_s=None):
        return super().accept([each for each in records if not self._is_hidden(each)], arrival_s)

    def _is_hidden(self, record):
        return isinstance(record, Position) and any(
            0 <= record.gps_s % WEEK_S - start_s < length_s for start_s, length_s in self.outages
        )


def measure_aided(name):
    (folder, fixes, imu), wheel, outages = AIDED[name]
    config = load_config(DRIVES / folder / "navd.toml")
    engine = _WithOutages(replace(config, output=replace(config.output, rate_hz=RATE_HZ)))
    engine.outages, aids = outages, {"wheel": [DRIVES / folder / wheel]} if wheel else {}
    tables = replay_files(engine, [DRIVES / folder / fixes], DRIVES / folder / imu, aid_paths=aids)
    return score(join(list(tables)), read_fixes(DRIVES / folder / "truth.csv"), outages)


def aided():
    scores = {name: measure_aided(name) for name in AIDED}
    rows = [
        [name, each.h_rms, each.h_max, percent(each.within_hpl), each.hpl_p50]
        for name, each in scores.items()
    ]
    return table(("Drive", "RMS", "Worst", "Within its bound", "Median `hpl_m`"), rows)
