"""The real drives, forward and then smoothed."""

import navd
from benchmarks.accuracy.drives import CASES, DRIVES, RATE_HZ
from benchmarks.markdown import percent, table

# The folder, the receiver's files, the IMU's, the wheel's, and the windows that are scored
_RUNS = {
    **{
        name: (case.folder, [case.receiver_file], "sbg.bin", None, case.windows)
        for name, case in CASES.items()
    },
    "Stuttgart, a phone": ("stuttgart", ["rover.obs", "nav.rnx"], "imu.csv", None, ()),
    "Hong Kong, NMEA": ("hongkong", ["f9p.nmea.gz"], "sbg.bin", None, ()),
    "Etchujima, with wheel speed": ("etchujima", ["fixes.csv"], "imu.csv.gz", "wheel.csv", ()),
}


def _score(run, smooth):
    name, gnss, imu, wheel, windows = run
    folder = DRIVES / name
    fixes = navd.replay(
        gnss=[folder / each for each in gnss],
        imu=folder / imu,
        aid={"wheel": folder / wheel} if wheel else None,
        config=folder / "navd.toml",
        rate_hz=RATE_HZ,
        smooth=smooth,
        on_warning=lambda _: None,
    )
    return navd.score(fixes, folder / "truth.csv", windows=windows)


def smoothed():
    rows = []
    for name, run in _RUNS.items():
        both = _score(run, False), _score(run, True)
        figures = (", ".join(f"{each[key]:.2f}" for each in both) for key in ("h_rms", "h_max", "hpl_p50"))
        rows.append([name, *figures, percent(both[1]["within_hpl"])])
    return table(("Drive", "RMS", "Worst", "Median `hpl_m`", "Smoothed, within its bound"), rows)
