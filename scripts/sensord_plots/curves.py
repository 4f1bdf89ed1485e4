"""Pictures over time: the estimates, and their error."""
import numpy as np
from matplotlib.figure import Figure

from . import style
from .folder import Array
from .readings import Readings
from .run import Run


def _marker(run: Run) -> str:
    return "." if len(run.estimates.steps) < 30 else ""


def _band(axes: style.Axes, run: Run, low: Array, high: Array) -> None:
    """The range of all sensors' estimates."""
    steps, bins = run.estimates.steps, run.bins
    low, high = bins.extreme(steps, low, np.fmin), bins.extreme(steps, high)
    axes.fill_between(bins.centres, low, high, color=style.BLUE, alpha=0.3, linewidth=0, zorder=3)
    look = {"color": style.BLUE, "linewidth": 0.8, "marker": _marker(run), "zorder": 3}
    axes.plot(bins.centres, low, label="estimates, lowest to highest", **look)
    axes.plot(bins.centres, high, **look)


def _range_of(*series: Array) -> tuple[float, float]:
    values = np.concatenate([np.ravel(values) for values in series])
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (np.nan, np.nan)


def _zoom(axes: style.Axes, low: float, high: float) -> None:
    if high - low > 1e-12 * abs(high):
        axes.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))


def truth_figure(run: Run) -> Figure:
    estimates, bins = run.estimates, run.bins
    figure = style.new_figure(0.8 + 1.7 * len(run.views))
    panels = figure.subplots(len(run.views), 2, sharex=True, squeeze=False)
    for index, (view, (values, offsets)) in enumerate(zip(run.views, panels)):
        low, high, truth = (series[:, index]
                            for series in (estimates.low, estimates.high, estimates.truth))
        _band(values, run, low, high)
        values.plot(bins.centres, bins.extreme(estimates.steps, truth), color=style.INK,
                    linestyle="--", linewidth=1, marker=_marker(run), label="true state", zorder=4)
        values.set_ylabel(view.label)
        _band(offsets, run, low - truth, high - truth)
        offsets.axhline(0, color=style.INK, linestyle="--", linewidth=1)
        offsets.set_ylabel(f"estimate − true {view.label}")
        settled = slice(len(truth) // 5 if bins.first == 1 else 0, None)
        _zoom(offsets, *_range_of(1.3 * (low - truth)[settled], 1.3 * (high - truth)[settled],
                                  np.zeros(1)))
    style.legend_above(panels[0, 0])
    for axes in panels[-1]:
        style.step_axis(axes, bins)
    return figure


def draw_readings(axes: style.Axes, run: Run, readings: Readings, index: int) -> None:
    view, estimates = run.views[index], run.estimates
    columns = np.flatnonzero(np.isin(readings.nodes, view.nodes))
    gains = run.scenario.rows[readings.nodes[columns]] @ view.direction
    values = readings.extremes[..., columns] / gains
    low, high = _range_of(estimates.low[:, index], estimates.high[:, index])
    # One wild reading must not flatten the picture, so those far out are drawn at its edge.
    reach = max(high - low, 3 * run.scenario.beta)
    if np.isfinite(reach):
        values = np.clip(values, low - reach, high + reach)
    steps = np.broadcast_to(run.bins.centres[:, None], values.shape[1:])
    size = 2 if len(run.bins.starts) > 200 else 5
    for found, colour, label in zip(values, ("#b4bcc6", style.FLAGGED),
                                    ("readings", "flagged readings")):
        known = ~np.isnan(found)
        if known.any():
            axes.plot(steps[known], found[known], ".", color=colour, markersize=size,
                      markeredgewidth=0, rasterized=True)
            axes.plot([], [], ".", color=colour, label=label)
    _band(axes, run, estimates.low[:, index], estimates.high[:, index])
    axes.set_ylabel(view.label)


def readings_figure(run: Run, readings: Readings) -> Figure:
    figure = style.new_figure(2.2 + 1.6 * len(run.views))
    panels = figure.subplots(len(run.views), sharex=True, squeeze=False)[:, 0]
    for index, axes in enumerate(panels):
        draw_readings(axes, run, readings, index)
    keys = {key.get_label(): key for axes in panels for key in axes.get_legend_handles_labels()[0]}
    style.legend_above(panels[0], list(keys.values()))
    style.step_axis(panels[-1], run.bins, run.label)
    return figure


def draw_error(axes: style.Axes, run: Run) -> None:
    estimates, bins = run.estimates, run.bins
    if run.has_truth:
        curves = [("worst sensor", estimates.worst, style.BLUE),
                  ("mean of the sensors", estimates.mean, "#8fbde3")]
    else:
        curves = [("disagreement between sensors", (estimates.high - estimates.low).max(axis=1),
                   style.BLUE)]
    curves.append(("proven bound", estimates.bound, style.GREEN))
    shown = [style.drawable(bins.extreme(estimates.steps, values)) for _, values, _ in curves]
    style.log_axis(axes, *shown)
    for order, ((label, _, colour), values) in enumerate(zip(curves, shown)):
        known = np.pad(~np.isnan(values), 1)
        lonely = known[1:-1] & ~known[:-2] & ~known[2:]
        if known.any():
            axes.plot(bins.centres, values, color=colour, label=label, zorder=5 - order,
                      marker=".", markevery=lonely.tolist(), linewidth=1.1)
    for steps, label in ((estimates.exceeded, "first above the bound"),
                         (estimates.overflowed, "overflow")):
        if steps.any():
            axes.axvline(estimates.steps[steps][0], color=style.FLAGGED, linestyle=":", label=label)
    axes.set_ylabel("distance from the true state" if run.has_truth else "distance")
    style.legend_above(axes)
    style.step_axis(axes, bins, run.label)


def error_figure(run: Run) -> Figure:
    figure = style.new_figure(3.2)
    draw_error(figure.subplots(), run)
    return figure
