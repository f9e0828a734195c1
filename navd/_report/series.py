"""Charts against time, and the modes side by side."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from _navd_kernels.tables import Floats, Table
from navd._evaluation.accuracy import gps_seconds
from navd._model.fixes import SOLUTIONS
from navd._report import style
from navd._report.bases import distances_m
from navd._report.maps import ecef_m
from navd._report.run import Run
from navd._report.style import WIDE_IN, canvas, legend_above
from navd_drivers._records.gpstime import from_week

_MOST_POINTS = 3000
_MOST_FACTOR = 100.0
_LEAST_DIFFERENCE_M, _LINEAR_M = 0.001, 0.1
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def error_and_bound(run: Run) -> Figure:
    figure = canvas(WIDE_IN, 3.8)
    flat, up = figure.subplots(2, sharex=True, height_ratios=(5, 4))
    fixes = run.fixes
    times_s = _since_start_s(run, gps_seconds(fixes))
    band = {"color": style.SKY, "alpha": 0.25, "linewidth": 0, "rasterized": True}
    flat.fill_between(times_s, fixes["hpl_m"], label="bound (hpl_m, vpl_m)", **band)
    flat.plot(times_s, np.hypot(fixes["sigma_n_m"], fixes["sigma_e_m"]), color=style.SKY, label="σ")
    up.fill_between(times_s, -fixes["vpl_m"], fixes["vpl_m"], **band)
    flat_m, up_m = _most(fixes["hpl_m"]), _most(fixes["vpl_m"])
    if run.errors is not None and run.score:
        rows = _worst(run.errors)
        times_s = _since_start_s(run, rows["gps_s"])
        flat.plot(times_s, rows["horizontal_m"], color=style.BLUE, label="error")
        up.plot(times_s, rows["up_m"], color=style.BLUE)
        if (beyond := rows["horizontal_m"] > rows["hpl_m"]).any():
            flat.plot(
                times_s[beyond],
                rows["horizontal_m"][beyond],
                ".",
                color=style.RED,
                markersize=3,
                label="error beyond the bound",
            )
        flat_m, up_m = max(flat_m, run.score.h_max), max(up_m, np.nanmax(abs(rows["up_m"])))
    if run.is_corrected:  # centimetres must show beside metres
        for axes in (flat, up):
            axes.set_yscale("symlog", linthresh=_LINEAR_M, linscale=0.5)
            axes.yaxis.set_major_formatter(_PLAIN)
        flat_m, up_m = max(flat_m, fixes["hpl_m"].max()), max(up_m, fixes["vpl_m"].max())
    flat.set(ylabel="horizontal (m)", ylim=(0, 1.15 * flat_m))
    up.set(ylabel="height (m)", ylim=(-1.15 * up_m, 1.15 * up_m))
    legend_above(flat)
    _time_axis(run, up)
    figure.align_ylabels()
    return figure


def solutions(run: Run) -> Figure:
    heights = (3, 2, 2) if run.stations else (3, 2) if run.has_sky else (3,)
    figure = canvas(WIDE_IN, 0.4 + 0.4 * sum(heights))
    rungs, *others = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    fixes = run.fixes
    times_s = _since_start_s(run, gps_seconds(fixes))
    for number, name in enumerate(SOLUTIONS):
        chosen, colour = fixes["solution"] == number, style.SOLUTION_COLOURS[name]
        rungs.plot(
            times_s[chosen], fixes["solution"][chosen], "|", color=colour, markersize=9, rasterized=True
        )
    labels = (f"{name} {share:.0%}" for name, share in zip(SOLUTIONS, run.solution_shares, strict=True))
    rungs.set_yticks(range(len(SOLUTIONS)), labels)
    rungs.set_ylim(-0.5, len(SOLUTIONS) - 0.5)
    if others:
        others[0].plot(times_s, fixes["correction_age_s"], color=style.MUTED, linewidth=0.8)
        others[0].set(ylabel="age (s)", ylim=(0, 1.1 * np.nanmax(fixes["correction_age_s"], initial=1.0)))
    if run.stations:
        others[1].plot(times_s, distances_m(run.stations, gps_seconds(fixes), ecef_m(fixes)) / 1000.0)
        others[1].set(ylabel="to base (km)")
    _time_axis(run, figure.axes[-1])
    figure.align_ylabels()
    return figure


def forward_and_smoothed(run: Run, forward: Run, differences: Table) -> Figure:
    has_heading = np.isfinite(differences["yaw_deg"]).any()
    figure = canvas(WIDE_IN, 4.6 if has_heading else 3.5)
    flat, up, *rest = figure.subplots(
        2 + has_heading, sharex=True, height_ratios=(3, 3, 2)[: 2 + has_heading]
    )
    times_s = _since_start_s(run, differences["gps_s"])
    for axes, bound, part, label in (
        (flat, "hpl_m", "horizontal_m", "horizontal (m)"),
        (up, "vpl_m", "up_m", "height (m)"),
    ):
        for each in (forward, run):
            own_s, colour = _since_start_s(run, gps_seconds(each.fixes)), style.MODE_COLOURS[each.name]
            axes.plot(own_s, each.fixes[bound], color=colour, label=f"{each.name} bound")
        sizes_m = np.maximum(abs(differences[part]), _LEAST_DIFFERENCE_M)
        axes.plot(times_s, sizes_m, color=style.INK, linewidth=0.7, label="difference", zorder=1.9)
        axes.set_ylabel(label)
        _log_scale(axes)
    for axes in rest:
        axes.plot(times_s, differences["yaw_deg"], color=style.INK, linewidth=0.7)
        axes.set_ylabel("heading (°)")
    legend_above(flat)
    _time_axis(run, figure.axes[-1])
    figure.align_ylabels()
    return figure


def attitude_sigmas(run: Run) -> Figure:
    figure = canvas(WIDE_IN, 2.4)
    axes = figure.add_subplot(ylabel="σ (°)")
    for angle, colour in (("roll", style.ORANGE), ("pitch", style.GREEN), ("yaw", style.BLUE)):
        for each in filter(None, (run, run.forward)):
            look = {"label": angle} if each is run else {"linewidth": 0.8, "alpha": 0.4}
            times_s = _since_start_s(run, gps_seconds(each.fixes))
            axes.plot(times_s, each.fixes[f"sigma_{angle}_deg"], color=colour, **look)
    _log_scale(axes)
    legend_above(axes)
    _time_axis(run, axes)
    return figure


def satellites(run: Run) -> Figure:
    figure = canvas(WIDE_IN, 2.9)
    count, dilution = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    skies = [sky for sky, _ in run.epochs]
    count.plot(
        *_broken(run, [len(sky.satellites) for sky in skies]),
        color=style.MUTED,
        drawstyle="steps-post",
        linewidth=0.8,
        label="tracked",
    )
    count.plot(
        _since_start_s(run, gps_seconds(run.fixes)),
        run.fixes["satellites"],
        color=style.BLUE,
        drawstyle="steps-post",
        label="used",
    )
    count.set(ylabel="satellites", ylim=(0, None))
    count.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    times_s, pdop = _broken(run, [sky.pdop for sky in skies])
    dilution.plot(times_s, pdop, color=style.GREEN)
    dilution.set(ylabel="PDOP", ylim=(0, min(20.0, 1.15 * np.nanmax(pdop, initial=2.0))))
    legend_above(count)
    _time_axis(run, dilution)
    figure.align_ylabels()
    return figure


def adaptive_factors(run: Run) -> Figure:
    factors = [
        {
            each.name: _MOST_FACTOR if each.verdict == "rejected" else each.adaptive_factor
            for each in sky.satellites
        }
        for sky, _ in run.epochs
    ]
    weighed = {name for epoch in factors for name, factor in epoch.items() if factor is not None}
    names = sorted(weighed) or [""]
    times_s, grid = _broken(run, [[epoch.get(name) for name in names] for epoch in factors])

    figure = canvas(WIDE_IN, min(8.0, 1.0 + 0.14 * len(names)))
    axes = figure.add_subplot()
    axes.grid(False)
    colours = LinearSegmentedColormap.from_list("factor", ["#d5e8f5", style.ORANGE, "#b54a00"])
    edges_s, rows = np.append(times_s, times_s[-1] + _step_s(times_s)), np.arange(len(names) + 1) - 0.5
    mesh = axes.pcolormesh(
        edges_s, rows, grid.T, cmap=colours, norm=LogNorm(1.0, _MOST_FACTOR, clip=True), rasterized=True
    )
    axes.hlines(rows, edges_s[0], edges_s[-1], color="white", linewidth=1.2)
    axes.set_yticks(range(len(names)), names, fontsize=7.5 if len(names) < 55 else 4)
    axes.invert_yaxis()
    figure.colorbar(mesh, pad=0.01, aspect=30, format=_PLAIN, label="factor")
    _time_axis(run, axes)
    return figure


def biases(run: Run) -> Figure:
    figure = canvas(WIDE_IN, 2.4)
    charts = (("gyro_bias_deg_hr", "gyro (°/h)"), ("accel_bias_mg", "accelerometer (mg)"))
    for axes, (field, label) in zip(figure.subplots(1, 2), charts, strict=True):
        times_s, values = _broken(run, [getattr(status, field) or (None,) * 3 for _, status in run.epochs])
        axes.set_prop_cycle(color=[style.BLUE, style.ORANGE, style.GREEN])
        axes.plot(times_s, values, label=["forward", "right", "down"])
        axes.set_ylabel(label)
        legend_above(axes)
        _time_axis(run, axes)
    return figure


def modes(runs: Sequence[Run]) -> Figure:
    """Each mode's error in time and in distribution; without truth, its bound."""
    figure = canvas(WIDE_IN, 2.9)
    in_time, shares = figure.subplots(1, 2, width_ratios=(2, 1))
    scored = all(run.score for run in runs)
    for run in reversed(runs):
        if scored and run.errors is not None:
            rows, all_m = _worst(run.errors), run.errors["horizontal_m"]
            gps_s, shown_m = rows["gps_s"], rows["horizontal_m"]
        else:
            gps_s, shown_m, all_m = gps_seconds(run.fixes), run.fixes["hpl_m"], run.fixes["hpl_m"]
        colour, percent = style.MODE_COLOURS[run.name], np.linspace(1, 100, 199)
        in_time.plot(_since_start_s(runs[0], gps_s), shown_m, color=colour, linewidth=1.0, label=run.name)
        shares.plot(np.nanpercentile(all_m, percent), percent, color=colour, linewidth=1.6)
    label = "horizontal error (m)" if scored else "bound, hpl_m (m)"
    in_time.set(ylabel=label, yscale="log")
    shares.set(xlabel=label, xscale="log", ylabel="share of the drive below (%)", ylim=(0, 100))
    in_time.set_ylim(bottom=shares.get_xlim()[0])
    _label_plainly(in_time.yaxis)
    _label_plainly(shares.xaxis)
    legend_above(in_time, reverse=True)
    _time_axis(runs[0], in_time)
    return figure


def _log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    _label_plainly(axes.yaxis)


def _label_plainly(axis: Axis) -> None:
    """Of a logarithmic axis."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(
        LogLocator(subs=(1,) if high > 50 * low else (1, 2, 5) if high > 5 * low else "all")
    )
    axis.set_major_formatter(_PLAIN)
    axis.set_minor_formatter(NullFormatter())


def _since_start_s(run: Run, gps_s: Floats) -> Floats:
    return gps_s - gps_seconds(run.fixes[:1])


def _time_axis(run: Run, axes: Axes) -> None:
    end_s = _since_start_s(run, gps_seconds(run.fixes[-1:]))[0]
    axes.set(xlabel="seconds since the first fix", xlim=(0, max(end_s, 1.0)))


def _most(values: Floats) -> float:
    """A limit for an axis: the peak, unless a few seconds of a very wide bound would swamp the rest."""
    return float(np.clip(2.5 * np.percentile(values, 97), 0.1, max(values.max(), 0.1)))


def _worst(errors: Table) -> Table:
    """Few enough rows to draw: the worst of each stretch, so that no spike is lost. Gaps become NaN."""
    stretches = np.array_split(errors, min(len(errors), _MOST_POINTS))
    rows = np.array([each[np.nan_to_num(each["horizontal_m"], nan=-1.0).argmax()] for each in stretches])
    rows = rows[
        np.isfinite(rows["horizontal_m"])
    ]  # or sparse fixes would be lone points, which no line shows
    after = _after_gaps(rows["gps_s"])
    breaks = np.full(len(after), np.nan, rows.dtype)
    return np.insert(rows, after, breaks)


def _broken(run: Run, values: Sequence[object]) -> tuple[Floats, Floats]:
    """Times and values for the sampled epochs, with NaN where a value is None or the receiver was silent."""
    times_s = _since_start_s(run, np.array([from_week(sky.gps_week, sky.gps_tow_s) for sky, _ in run.epochs]))
    after = _after_gaps(times_s)
    return (
        np.insert(times_s, after, times_s[after - 1] + _step_s(times_s)),
        np.insert(np.array(values, dtype=float), after, math.nan, axis=0),
    )


def _after_gaps(times_s: Floats) -> Table:
    return np.flatnonzero(np.diff(times_s) > max(3.0 * _step_s(times_s), 2.5)) + 1


def _step_s(times_s: Floats) -> float:
    return float(np.median(np.diff(times_s))) if len(times_s) > 1 else 1.0
