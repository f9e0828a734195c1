"""The page's picture: each drive's error through time, under its bound."""

import numpy as np

from benchmarks.accuracy.drives import CASES, run
from navd._evaluation.accuracy import errors
from navd._report.style import GRID, MODE_COLOURS, MUTED, canvas, legend_above, styled


def draw(path):
    with styled():
        figure = canvas(9, 9)
        panels = figure.subplots(len(CASES), sharex=True, sharey=True)
        for axes, (name, case) in zip(panels, CASES.items(), strict=True):
            for mode in ("kf", "akf", "robust"):
                fixes, truth = run(case, mode)
                rows = errors(fixes, truth)
                elapsed_s = rows["gps_s"] - rows["gps_s"][0]
                elapsed_s[1:][np.diff(elapsed_s) > 2] = np.nan  # no line across a hole in the truth
                axes.plot(elapsed_s, rows["horizontal_m"], color=MODE_COLOURS[mode], label=mode)
            axes.plot(elapsed_s, rows["hpl_m"], color=MUTED, linestyle=":", label="robust's hpl_m")
            for start_tow_s, length_s in case.windows:
                start_s = start_tow_s - truth["gps_tow_s"][0]
                axes.axvspan(start_s, start_s + length_s, color=GRID, zorder=0)
            axes.set(yscale="log", ylim=(0.1, 400), ylabel=f"{name}\nhorizontal error, m")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
        legend_above(panels[0])
        panels[-1].set_xlabel("seconds; scoring windows are shaded")
        figure.savefig(path, dpi=100, metadata={"Software": None})
