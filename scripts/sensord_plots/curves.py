"""Pictures over time: the estimates, and their error."""
import numpy as np
from matplotlib.figure import Figure

from . import style
from .estimates import near
from .folder import Array
from .readings import Readings
from .run import Run
from .words import shortened

MOST_INPUTS = 8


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


def _turn(run: Run, index: int) -> Array:
    """A whole turn if the view is one state and that is an angle; otherwise 0."""
    direction = run.views[index].direction
    return np.array([run.scenario.turns @ direction if np.count_nonzero(direction) == 1 else 0])


def _region(run: Run, index: int) -> tuple[Array, Array]:
    """For each recorded step, the interval that is proven to hold the truth in this view."""
    estimates, fused = run.estimates, run.fused
    if not fused:
        return (estimates.high[:, index] - estimates.bound,
                estimates.low[:, index] + estimates.bound)
    rows = np.minimum(np.searchsorted(fused.steps, estimates.steps), len(fused.steps) - 1)
    reach = np.where(fused.steps[rows] == estimates.steps, fused.bounds[rows, index], np.nan)
    middle = near(fused.values[rows, index], estimates.low[:, index], _turn(run, index))
    return middle - reach, middle + reach


def _draw_region(axes: style.Axes, run: Run, low: Array, high: Array) -> None:
    """A group of steps has a band only if each of them has a bound."""
    steps, bins = run.estimates.steps, run.bins
    known = bins.extreme(steps, 1.0 * np.isnan(high - low)) == 0
    if known.any():
        axes.fill_between(bins.centres, bins.extreme(steps, low, np.fmin),
                          bins.extreme(steps, high), where=known, color=style.BAND, linewidth=0,
                          zorder=1, label=_bound_label(run))


def _bound_label(run: Run) -> str:
    risk = run.summary.get("fused_risk")
    return f"bound, with a risk of {risk:g} a step" if risk else "proven bound"


def _typical(values: Array) -> Array:
    """Without the largest tenth, so that a wide start or a gap does not flatten a picture."""
    known = values[np.isfinite(values)]
    limit = np.quantile(np.abs(known), 0.9) if len(known) else 0
    return np.asarray(known[np.abs(known) <= limit])


def _range_of(*series: Array) -> tuple[float, float]:
    values = np.concatenate([np.ravel(values) for values in series])
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else (np.nan, np.nan)


def _zoom(axes: style.Axes, low: float, high: float) -> None:
    if high - low > 1e-12 * abs(high):
        axes.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))


def _frame(axes: style.Axes, low: float, high: float, region: tuple[Array, Array]) -> None:
    """Shows this range, with room for a band of the usual width."""
    margin = float(np.max(_typical(region[1] - region[0]), initial=0)) / 2
    _zoom(axes, low - margin, high + margin)


def _legend(panels: Array) -> None:
    keys = {key.get_label(): key for axes in panels for key in axes.get_legend_handles_labels()[0]}
    panels[0].figure.legend(handles=list(keys.values()), loc="upper left", ncol=len(keys) or 1,
                            bbox_to_anchor=(0.05, 1))
    figure = panels[0].figure
    figure.get_layout_engine().set(rect=(0, 0, 1, 1 - 0.35 / figure.get_figheight()))


def truth_figure(run: Run) -> Figure:
    estimates, bins = run.estimates, run.bins
    figure = style.new_figure(1 + (1.7 if len(run.views) <= 4 else 1.2) * len(run.views))
    panels = figure.subplots(len(run.views), 2, sharex=True, squeeze=False)
    for index, (view, (values, offsets)) in enumerate(zip(run.views, panels)):
        low, high, truth = (series[:, index]
                            for series in (estimates.low, estimates.high, estimates.truth))
        region = _region(run, index)
        _draw_region(values, run, *region)
        _band(values, run, low, high)
        values.plot(bins.centres, bins.extreme(estimates.steps, truth), color=style.INK,
                    linestyle="--", linewidth=1, marker=_marker(run), label="true state", zorder=4)
        values.set_ylabel(shortened(view.label, 18))
        _frame(values, *_range_of(low, high, truth), region)
        _draw_region(offsets, run, region[0] - truth, region[1] - truth)
        _band(offsets, run, low - truth, high - truth)
        offsets.axhline(0, color=style.INK, linestyle="--", linewidth=1, zorder=4)
        offsets.set_ylabel("less the truth")
        settled = slice(len(truth) // 5 if bins.first == run.first_step else 0, None)
        _zoom(offsets, *_range_of(1.3 * (low - truth)[settled], 1.3 * (high - truth)[settled],
                                  *(1.3 * _typical(edge - truth) for edge in region), np.zeros(1)))
    _legend(panels[:, 0])
    for axes in panels[-1]:
        style.step_axis(axes, bins, clock=run.clock)
    return figure


def draw_readings(axes: style.Axes, run: Run, readings: Readings, index: int) -> None:
    view, estimates = run.views[index], run.estimates
    columns = np.flatnonzero(np.isin(readings.nodes, view.nodes))
    gains = run.scenario.rows[readings.nodes[columns]] @ view.direction
    values = readings.extremes[..., columns] / gains
    low, high = _range_of(estimates.low[:, index], estimates.high[:, index])
    # One wild reading must not flatten the picture, so those far out are drawn at its edge.
    region = _region(run, index)
    width = float(np.max(_typical(region[1] - region[0]), initial=0))
    reach = max(high - low, 3 * run.scenario.beta, width)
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
    _draw_region(axes, run, *region)
    _band(axes, run, estimates.low[:, index], estimates.high[:, index])
    _zoom(axes, *_range_of(values, np.array([low - width / 2, high + width / 2])))
    axes.set_ylabel(shortened(view.label, 24))


def readings_figure(run: Run, readings: Readings) -> Figure:
    figure = style.new_figure(2.2 + 1.6 * len(run.views))
    panels = figure.subplots(len(run.views), sharex=True, squeeze=False)[:, 0]
    for index, axes in enumerate(panels):
        draw_readings(axes, run, readings, index)
    _legend(panels)
    style.step_axis(panels[-1], run.bins, run.label, run.clock)
    return figure


def inputs_figure(run: Run, inputs: Array) -> Figure:
    names = run.scenario.input_names[:MOST_INPUTS]
    figure = style.new_figure(0.8 + 1.1 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for index, (name, axes) in enumerate(zip(names, panels)):
        low, high = inputs[..., index]
        axes.fill_between(run.bins.centres, low, high, color=style.PURPLE, alpha=0.3, linewidth=0)
        for edge in (low, high):
            axes.plot(run.bins.centres, edge, color=style.PURPLE, linewidth=0.9,
                      marker=_marker(run), drawstyle="steps-post")
        axes.set_ylabel(shortened(name, 14))
    style.step_axis(panels[-1], run.bins, run.label, run.clock)
    return figure


def draw_error(axes: style.Axes, run: Run) -> None:
    estimates, bins = run.estimates, run.bins
    if run.has_truth:
        curves = [("worst sensor", estimates.worst, style.BLUE),
                  ("mean of the sensors", estimates.mean, "#8fbde3")]
    else:
        curves = [("disagreement between sensors", (estimates.high - estimates.low).max(axis=1),
                   style.BLUE)]
    risk = run.summary.get("risk")
    curves.append((f"bound, with a risk of {risk:g} a sensor and step" if risk else "proven bound",
                   estimates.bound, style.GREEN))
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
    style.step_axis(axes, bins, run.label, run.clock)


def error_figure(run: Run) -> Figure:
    figure = style.new_figure(3.2)
    draw_error(figure.subplots(), run)
    return figure


def comparison_figure(run: Run, other: Run) -> Figure:
    figure = style.new_figure(3.2)
    axes = figure.subplots()
    curves = [(other, other.estimates.worst, style.PURPLE, other.scenario.filter.description),
              (run, run.estimates.worst, style.BLUE, run.scenario.filter.description),
              (run, run.estimates.bound, style.GREEN, "its bound")]
    shown = [style.drawable(one.bins.extreme(one.estimates.steps, values))
             for one, values, _, _ in curves]
    style.log_axis(axes, *shown)
    for (one, _, colour, label), values in zip(curves, shown):
        if not np.isnan(values).all():
            axes.plot(one.bins.centres, values, color=colour, label=shortened(label, 40))
    axes.set_ylabel("worst sensor's error")
    style.legend_above(axes)
    style.step_axis(axes, run.bins)
    return figure
