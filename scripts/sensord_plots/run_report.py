"""The report on one run."""
from pathlib import Path
from typing import Optional

import numpy as np

from . import curves, network, style
from .command import BadInput
from .episodes import Episode, total_steps
from .folder import check_folder
from .layout import place
from .page import Page
from .readings import MOST_DRAWN
from .run import Run, read_run
from .timeline import timeline_figure
from .verdict import judge
from .words import counted, figure, percent, upward

MOST_OPEN_ROWS = 25
MOST_ROWS = 1000


def _span(run: Run, episode: Episode) -> list[str]:
    return [run.moment(episode.first, episode.first_label),
            run.moment(episode.last, episode.last_label) + (", open" if episode.ongoing else "")]


def _who(run: Run, sensor: int) -> str:
    name, sensor_id = run.scenario.names[sensor], run.scenario.ids[sensor]
    return f"{name} (id\u00a0{sensor_id})" if name else f"sensor {sensor_id}"


def _finding(run: Run, sensor: int) -> list[str]:
    steps = total_steps(run.episodes["convicted"].get(sensor, []))
    return ["convicted" if steps else "only flagged", f"{steps:,}"]


def _add_devices(page: Page, run: Run) -> None:
    rows = [[_who(run, sensor), kind, f"{total_steps(episodes):,}",
             *_span(run, max(episodes, key=lambda episode: episode.steps))]
            for kind in ("frozen", "silent") for sensor, episodes in run.episodes[kind].items()]
    if rows:
        page.section("Frozen and silent sensors", "A frozen sensor repeated one value while the "
                     "state moved on. A silent one gave nothing for far longer than usual.")
        page.table(["Sensor", "Was", ">Steps", "Longest episode from", "to"], rows[:MOST_ROWS],
                   counted(len(rows), "row") if len(rows) > MOST_OPEN_ROWS else "")


def _add_states(page: Page, run: Run) -> None:
    if not run.fused:
        return
    risk = run.summary.get("fused_risk")
    page.section("The last estimate", f"The sensors' median at {run.moment(run.fused.steps[-1])}. "
                 "The truth is within the bound of it, if the scenario's assumptions hold"
                 + (f", but for a risk of {risk:g}." if risk else "."))
    rows = [[name, "–" if np.isnan(value) else f"{value:.6g}",
             "none" if np.isnan(bound) else f"± {figure(upward(bound))}"]
            for name, value, bound in zip(run.scenario.state_names, run.fused.last_state,
                                          run.fused.last_bounds)]
    page.table(["State", ">Estimate", ">Bound"], rows,
               counted(len(rows), "state") if len(rows) > MOST_OPEN_ROWS else "")


def _add_flags(page: Page, run: Run) -> None:
    flagged, attacked = run.episodes["flagged"], run.episodes["attacked"]
    convicts = run.scenario.filter.convicts or bool(run.convicted)
    page.section("Flagged sensors", "The most flagged first. An episode is a stretch of flags "
                 "with only short pauses; episodes.csv lists those that have ended."
                 + (" A conviction is proof that the sensor's record was false, if the scenario's "
                    "assumptions hold. A flag alone is only a suspicion." if convicts else ""))
    columns = ["Sensor", *(["Finding", ">Steps convicted"] if convicts else []), ">Steps flagged",
               ">Share", ">Episodes", "Longest episode from", "to"]
    columns += ["Attacked"] if attacked else []
    rows = [[_who(run, sensor), *(_finding(run, sensor) if convicts else []), f"{steps:,}",
             percent(steps / run.length), f"{len(flagged[sensor]):,}",
             *_span(run, max(flagged[sensor], key=lambda episode: episode.steps)),
             "yes" if sensor in run.caught else "at another time" if sensor in attacked else "no"]
            for sensor, steps in run.flag_steps.items()]
    shown = len(rows) if len(rows) <= 12 else min(max(len(run.lasting), 8), MOST_OPEN_ROWS)
    page.table(columns, rows[:shown])
    if rest := rows[shown:]:
        page.table(columns, rest, counted(len(rest), "more sensor"))
    every = [(sensor, episode) for sensor, episodes in flagged.items() for episode in episodes]
    if len(every) > len(rows):
        kept = sorted(every, key=lambda item: -item[1].steps)[:MOST_ROWS]
        kept.sort(key=lambda item: (item[1].first, item[0]))
        page.table(["Sensor", "From", "To", ">Steps flagged"],
                   [[_who(run, sensor), *_span(run, episode), f"{episode.steps:,}"]
                    for sensor, episode in kept],
                   ("All" if len(kept) == len(every) else f"The {len(kept):,} longest of")
                   + f" {len(every):,} episodes, in order of time")


def _add_estimates(page: Page, run: Run, figures: Path) -> None:
    coarse = (f" Each point shows the extremes of {run.bins.width:,} steps."
              if run.bins.width > 1 else "")
    if np.isfinite(run.estimates.bound).any() or run.fused and np.isfinite(run.fused.bounds).any():
        band = " The green band must hold the truth; where it is missing, there is no bound."
    else:
        band = ""
    if run.readings:
        drawn, outputs = len(run.readings.nodes), len(run.scenario.rows)
        some = (f" Of {outputs:,} outputs, {drawn:,} are drawn: up to {MOST_DRAWN} for each of the "
                "most measured directions." if drawn < outputs else "")
        page.picture("Estimates and readings", "Readings are in the state's units; those far out "
                     "are drawn at the edge." + band + coarse + some,
                     style.save(curves.readings_figure(run, run.readings), figures, "estimates"))
    else:
        dimension = run.scenario.rows.shape[1]
        some = (f" These are the first {len(run.views)} of {dimension} components."
                if dimension > len(run.views) else "")
        page.picture("Estimates and the true state", "On the right is their difference, scaled to "
                     "the settled part of the run." + band + coarse + some,
                     style.save(curves.truth_figure(run), figures, "estimates"))
    if run.inputs is not None:
        some = (f" These are the first {curves.MOST_INPUTS} of {run.scenario.inputs}."
                if run.scenario.inputs > curves.MOST_INPUTS else "")
        page.picture("Inputs", "The known inputs that drove the plant." + coarse + some,
                     style.save(curves.inputs_figure(run, run.inputs), figures, "inputs"))
    bounded = np.isfinite(run.estimates.bound).any()
    if run.has_truth:
        heading, caption = "Error", "The Euclidean distance of the estimates from the true state."
    elif bounded or run.scenario.count > 1:
        heading, caption = "Disagreement", ("With no true state the error is unknown. This is how "
                                            "far the sensors' estimates above lie apart.")
    else:
        return
    page.picture(heading + (" and bound" if bounded else ""),
                 caption + (" The bound has gaps where its proof does not apply." if bounded
                            else " This run has no proven bound.") + coarse,
                 style.save(curves.error_figure(run), figures, "error"))


def _facts(run: Run) -> list[tuple[str, str]]:
    facts = run.scenario.facts()
    if len(run.estimates.steps):
        facts.append(("Steps", f"{run.bins.first:,} to {run.bins.last:,}"))
    first, last = run.label(run.bins.first), run.label(run.bins.last)
    return facts + ([("Time" if run.clock else "Recording", f"{first} to {last}")]
                    if first and last else [])


def _add_comparison(page: Page, run: Run, folder: Path, figures: Path) -> None:
    check_folder(folder)
    other = read_run(folder)
    if not all(one.has_truth and len(one.estimates.steps) for one in (run, other)):
        raise BadInput(f"{folder}: --against compares errors, so both runs need a true state")
    page.picture("Both runs", f"The other run is {folder.resolve().name}, under "
                 f"{other.scenario.filter.description}. {judge(other).headline}",
                 style.save(curves.comparison_figure(run, other), figures, "comparison"))


def run_page(folder: Path, title: str, against: Optional[Path] = None) -> Page:
    run, figures = read_run(folder), folder / "figures"
    page = Page(title, run.scenario.description, _facts(run), judge(run))
    if against:
        _add_comparison(page, run, against, figures)
    points = place(run.scenario)
    if run.flag_steps:
        _add_flags(page, run)
    _add_devices(page, run)
    caption = ("Sensors are at the scenario's positions." if points is run.scenario.positions
               else "Sensors are placed by their links, not by where they stand.")
    if len(run.scenario.edges) >= network.MOST_EDGES:
        caption += " Only a sample of the links is drawn."
    page.picture("Network", caption,
                 style.save(network.network_figure(run, points), figures, "network"))
    if not len(run.estimates.steps):
        return page
    if timeline := timeline_figure(run):
        page.picture("Timeline", "Attacks, flags and faults. Sensors with none are left out.",
                     style.save(timeline, figures, "timeline"))
    _add_states(page, run)
    _add_estimates(page, run, figures)
    if run.losses:
        page.picture("Losses per link", "A thicker link lost more frames in its worse direction. "
                     "The bars are the worst links, from sender to receiver.",
                     style.save(network.losses_figure(run, points), figures, "losses"))
    return page
