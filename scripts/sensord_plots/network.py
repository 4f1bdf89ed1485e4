"""Pictures of the graph: who was attacked and flagged, and which links lost frames."""
from typing import Collection

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from . import style
from .folder import Array
from .run import Run
from .scenario import Scenario
from .words import shortened

MOST_LABELLED = 100
MOST_EDGES = 20000
MOST_VECTOR_SHAPES = 1500
MOST_BARS = 15


def _links(axes: style.Axes, points: Array, edges: Array, **look: object) -> None:
    axes.add_collection(LineCollection(points[edges], rasterized=len(edges) > MOST_VECTOR_SHAPES,
                                       zorder=1, **look))


def _discs(axes: style.Axes, points: Array, **look: object) -> None:
    if len(points):  # With none, one would be drawn in the figure's corner.
        axes.scatter(*points.T, zorder=2, clip_on=False,
                     rasterized=len(points) > MOST_VECTOR_SHAPES, **look)


def draw_graph(axes: style.Axes, scenario: Scenario, points: Array, attacked: Collection[int] = (),
               flagged: Collection[int] = (), scale: float = 1) -> float:
    """Returns the area of a sensor's disc."""
    count = scenario.count
    area = scale * float(np.clip(14000 / count, 4, 380))
    edges = scenario.edges[::len(scenario.edges) // MOST_EDGES + 1]
    _links(axes, points, edges, colors=style.FAINT, linewidths=1.1 if len(edges) < 300 else 0.4)
    is_attacked = np.isin(np.arange(count), list(attacked))
    is_flagged = np.isin(np.arange(count), list(flagged))
    marked = is_attacked | is_flagged
    _discs(axes, points[~marked], s=area, c=style.PALE_BLUE, edgecolors=style.BLUE, linewidths=0.6)
    _discs(axes, points[marked], s=max(area, 36),
           c=np.where(is_attacked, style.ATTACKED, style.PALE_BLUE)[marked],
           edgecolors=np.where(is_flagged, style.SUSPECTED, style.INK)[marked],
           linewidths=np.where(is_flagged, 2.6 if area > 100 else 1.4, 0.6)[marked])
    middle = points.mean(axis=0)
    for sensor in range(count if count <= MOST_LABELLED else 0):
        name = shortened(scenario.name(sensor), 20)
        fits = len(name) <= 3
        side = 1 if points[sensor, 1] > middle[1] else -1
        axes.annotate(name, points[sensor], ha="center", va="center_baseline", zorder=5,
                      fontsize=min(8.5, 0.46 * area ** 0.5), textcoords="offset points",
                      xytext=(0, 0 if fits else side * (area ** 0.5 / 2 + 7)),
                      bbox=None if fits else {"color": "white", "alpha": 0.7, "pad": 0.5})
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
    return area


def _key(label: str, fill: str, edge: str, width: float, marker: str = "o") -> Line2D:
    return Line2D([], [], linestyle="", marker=marker, markersize=10, markerfacecolor=fill,
                  markeredgecolor=edge, markeredgewidth=width, label=label)


def draw_network(axes: style.Axes, run: Run, points: Array, scale: float = 1) -> None:
    attacked, absent = run.episodes["attacked"], list(run.episodes["absent"])
    lasting = set(run.lasting) | set(run.caught)
    lasting -= set(run.convicted)
    brief = sorted(set(run.flag_steps) - lasting - set(run.convicted))
    area = draw_graph(axes, run.scenario, points, attacked, lasting, scale)
    _discs(axes, points[brief], s=area, facecolors="none", edgecolors=style.SUSPECTED,
           linewidths=0.9)
    _discs(axes, points[run.convicted], s=max(1.3 * area, 44), facecolors="none",
           edgecolors=style.CONVICTED, linewidths=3.6 if area > 100 else 1.8)
    _discs(axes, points[absent], s=max(1.6 * area, 50), marker="s", facecolors="none",
           edgecolors=style.INK, linewidths=1)
    keys = [(attacked, _key("attacked", style.ATTACKED, style.INK, 0.6)),
            (run.convicted, _key("convicted", "white", style.CONVICTED, 3.6)),
            (lasting, _key("flagged", "white", style.SUSPECTED, 2.6)),
            (brief, _key("flagged briefly", "white", style.SUSPECTED, 0.9)),
            (absent, _key("absent for a time", "white", style.INK, 1, "s"))]
    style.legend_above(axes, [key for sensors, key in keys if sensors])


def network_figure(run: Run, points: Array) -> Figure:
    count = run.scenario.count
    figure = style.new_figure(1.6 if count == 1 else 3.4 if count <= 12 else
                              4.6 if count <= 40 else 6.5)
    draw_network(figure.subplots(), run, points)
    return figure


def losses_figure(run: Run, points: Array) -> Figure:
    figure = style.new_figure(4)
    graph, bars = figure.subplots(1, 2, width_ratios=[3, 2])
    draw_graph(graph, run.scenario, points, scale=0.7)
    losses = np.array(run.losses[:MOST_EDGES])[::-1]
    _links(graph, points, losses[:, 1:], colors=style.PURPLE,
           linewidths=0.4 + (4 if len(losses) < 300 else 1) * losses[:, 0] / losses[:, 0].max())
    worst = run.losses[:MOST_BARS]
    drawn = bars.barh(range(len(worst)), [loss[0] for loss in worst], 0.65, color=style.PURPLE)
    bars.bar_label(drawn, [f"{loss[0]:,}" for loss in worst], padding=3)
    bars.set_yticks(range(len(worst)), [
        " → ".join(shortened(run.scenario.name(sensor), 14) for sensor in loss[1:])
        for loss in worst])
    bars.set_ylim(max(len(worst), 8) - 0.4, -0.6)
    bars.margins(x=0.15)
    bars.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    bars.set_xlabel("frames lost")
    bars.grid(False, axis="y")
    return figure
