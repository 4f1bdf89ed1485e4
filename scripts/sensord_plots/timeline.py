"""The timeline: a lane for each fault, and for each sensor that something happened to."""
from dataclasses import dataclass
from typing import Iterable, Optional

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from . import style
from .bins import Bins, runs_of
from .episodes import CLUSTER, total_steps
from .folder import Array, Json
from .run import Run
from .words import counted, shortened

MOST_SENSOR_LANES = 40
MOST_FAULT_LANES = 10
# Colour and thickness, in the order of drawing.
LOOKS = {"no reading": ("#e1e5ea", 0.8), "attacked": (style.ATTACKED, 0.8),
         "silent": (style.FAINT, 0.8), "frozen": ("#8fbde3", 0.6), "absent": ("#52606d", 0.8),
         "flagged": (style.SUSPECTED, 0.36), "convicted": (style.CONVICTED, 0.36),
         "no bound": (style.FLAGGED, 0.6), "injected fault": (style.PURPLE, 0.6),
         "degraded": ("#b9a7d6", 0.6)}
SENSOR_KINDS = ("attacked", "absent", "convicted", "frozen", "silent")

Span = tuple[int, int]


@dataclass
class Lane:
    label: str
    spans: dict[str, list[Span]]


def _spans_of(steps: Array, width: int = 1) -> list[Span]:
    return [(int(part[0]), int(part[-1]) + width - 1) for part in runs_of(steps, width)]


def _fault_label(fault: Json) -> str:
    words = [str(fault.get("kind", "fault")).replace("_", " ")]
    if "probability" in fault:
        words.append(f"{100 * fault['probability']:g}%")
    for key, noun in (("sensors", "sensor"), ("links", "link")):
        if key in fault:
            words.append(f"({counted(len(fault[key]), noun)})")
    return shortened(" ".join(words), 34)


def _cluster_lanes(run: Run) -> list[Lane]:
    faults: dict[str, list[Span]] = {}
    for fault in run.scenario.faults:
        label = _fault_label(fault)
        if label not in faults and len(faults) >= MOST_FAULT_LANES:
            label = "other faults"
        faults.setdefault(label, []).append(
            (int(fault.get("from", 1)), int(fault.get("to", run.bins.last))))
    lanes = [Lane(label, {"injected fault": spans}) for label, spans in faults.items()]
    for kind, label in (("plant_silent", "plantd silent"), ("unrecorded", "coordd away")):
        lanes.append(Lane(label, {"absent": [(episode.first, episode.last) for episode
                                             in run.episodes[kind].get(CLUSTER, [])]}))
    for verdict, label in (("refuted", "assumptions proven false"), ("cannot_tell", "cannot tell"),
                           ("too_few_reports", "too few reports")):
        if run.fused:
            steps = run.fused.steps[run.fused.verdicts == verdict]
            lanes.append(Lane(label, {"no bound": _spans_of(steps)}))
    degraded = _spans_of(run.estimates.steps[run.estimates.degraded])
    return lanes + [Lane("degraded steps", {"degraded": degraded})]


def _sensor_lane(run: Run, label: str, sensors: list[int]) -> Lane:
    spans = {kind: [(episode.first, episode.last) for sensor in sensors
                    for episode in run.episodes[kind].get(sensor, [])]
             for kind in SENSOR_KINDS}
    # From the rows, as an episode also spans the gaps between its flags.
    flags = run.estimates.flag_steps[np.isin(run.estimates.flag_sensors, sensors)]
    spans["flagged"] = _spans_of(flags)
    if run.readings and len(sensors) == 1:
        silent = run.bins.starts[~run.readings.heard[:, sensors[0]]]
        spans["no reading"] = _spans_of(silent, run.bins.width)
    return Lane(label, spans)


def _sensor_lanes(run: Run) -> list[Lane]:
    weights = np.zeros(run.scenario.count)
    for kind in (*SENSOR_KINDS, "flagged"):
        for sensor, episodes in run.episodes[kind].items():
            weights[sensor] += total_steps(episodes)
    if run.readings:
        weights += run.readings.missing  # Below one step, so that gaps never displace a flag.
    ranked = np.argsort(-weights, kind="stable")[:np.count_nonzero(weights)].tolist()
    lanes = [_sensor_lane(run, shortened(run.scenario.names[sensor], 26)
                          or f"sensor {run.scenario.ids[sensor]}", [sensor])
             for sensor in sorted(ranked[:MOST_SENSOR_LANES])]
    rest = ranked[MOST_SENSOR_LANES:]
    return lanes + [_sensor_lane(run, counted(len(rest), "more sensor"), rest)]


def bars_of(spans: Iterable[Span], bins: Bins) -> list[tuple[float, float]]:
    """Starts and widths: cut to the picture, wide enough to see, and joined where they touch."""
    bars: list[tuple[float, float]] = []
    for first, last in sorted(spans):
        first, last = max(first, bins.first), min(last, bins.last)
        if first > last:
            continue
        start, end = first - 0.5, max(last, first + bins.width - 1) + 0.5
        if bars and start <= bars[-1][1]:
            start, earlier_end = bars.pop()
            end = max(end, earlier_end)
        bars.append((start, end))
    return [(start, end - start) for start, end in bars]


def lanes_of(run: Run) -> list[Lane]:
    return [lane for lane in _cluster_lanes(run) + _sensor_lanes(run)
            if any(bars_of(spans, run.bins) for spans in lane.spans.values())]


def draw_timeline(axes: style.Axes, run: Run, lanes: list[Lane]) -> None:
    keys = []
    for kind, (colour, thickness) in LOOKS.items():
        rows = [(row, bars) for row, lane in enumerate(lanes)
                if (bars := bars_of(lane.spans.get(kind, []), run.bins))]
        crowded = sum(len(bars) for _, bars in rows) > 2000
        for row, bars in rows:
            axes.broken_barh(bars, (row - thickness / 2, thickness), color=colour, linewidth=0,
                             rasterized=crowded)
        if rows:
            keys.append(Patch(color=colour, label=kind))
    axes.set_yticks(range(len(lanes)), [lane.label for lane in lanes])
    axes.set_ylim(len(lanes) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    style.legend_above(axes, keys)
    style.step_axis(axes, run.bins, run.label, run.clock)


def timeline_figure(run: Run) -> Optional[Figure]:
    lanes = lanes_of(run)
    if not lanes:
        return None
    figure = style.new_figure(1.1 + 0.2 * len(lanes))
    draw_timeline(figure.subplots(), run, lanes)
    return figure
