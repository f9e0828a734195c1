import sys

from benchmarks.accuracy import aided, plots, real, simulated, smoothed, techniques, unscored
from benchmarks.accuracy.drives import DRIVES
from benchmarks.markdown import BENCHMARKS, fill

TABLES = (
    *(real.summary, real.headline, real.other_drives, unscored.unscored, aided.aided, smoothed.smoothed),
    *(real.modes, real.starts, real.constellations, real.outages),
    *(techniques.on_real_drives, techniques.in_simulation),
    *(simulated.paper, simulated.honesty, simulated.parked),
)

if not DRIVES.is_dir():
    sys.exit(f"The real drives are not at {DRIVES}. They belong to others, and are not part of navd.")
for make in TABLES:
    if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
        print(f"\n{make.__name__}\n{(text := make())}", flush=True)
        fill("../README.md" if make is real.summary else "accuracy/README.md", make.__name__, text)
if not sys.argv[1:]:
    plots.draw(BENCHMARKS / "accuracy" / "errors.png")
