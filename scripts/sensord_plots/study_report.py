"""The report on many runs of one scenario."""
from pathlib import Path
from typing import Sequence

import numpy as np
from matplotlib.figure import Figure

from . import style
from .bins import Bins
from .folder import Array, read_json
from .page import Page, Verdict
from .scenario import read_scenario
from .study import Case, read_cases
from .words import counted, figure, percent, shortened

MOST_CURVES = len(style.SERIES)
MOST_BOXES = 30


def draw_etas(axes: style.Axes, curves: Sequence[tuple[str, Array]], label: str) -> None:
    """Each curve has a value for every step from 1."""
    bins = Bins(1, max(len(values) for _, values in curves))
    shown = [style.drawable(bins.extreme(np.arange(1, len(values) + 1), values))
             for _, values in curves]
    style.log_axis(axes, *shown)
    for (name, _), values in zip(curves, shown):
        axes.plot(bins.centres, values, label=name, marker="." if bins.last < 30 else "")
    axes.set_ylabel(label)
    style.step_axis(axes, bins)


def _eta_figure(cases: list[Case], key: str) -> Figure:
    picture = style.new_figure(3.8)
    axes = picture.subplots()
    if len(cases) > 1:
        picks = np.unique(np.linspace(0, len(cases) - 1, MOST_CURVES).round().astype(int))
        curves = [(shortened(cases[pick].value, 24), cases[pick].eta["eta_max"]) for pick in picks]
    else:
        eta = cases[0].eta
        curves = [("all sensors", eta["eta_max"])]
        if eta["eta_attacked"].any():
            curves += [("attacked", eta["eta_attacked"]), ("attack-free", eta["eta_attack_free"])]
    draw_etas(axes, curves, "worst error, mean of the runs")
    axes.legend(title=shortened(key, 30) if len(cases) > 1 else None, loc="upper left",
                bbox_to_anchor=(1, 1))
    return picture


def _spread_figure(cases: list[Case], key: str) -> Figure:
    picture = style.new_figure(3.2)
    axes = picture.subplots()
    errors = [style.drawable(case.runs["mean_max_error"]) for case in cases]
    style.log_axis(axes, *errors)
    for place, values in enumerate(errors):
        # Sorted, so that a case's dots show its distribution; thinned, keeping both ends.
        picks = np.unique(np.linspace(0, len(values) - 1, 1000).round().astype(int))
        axes.plot(place + 0.7 * ((picks + 0.5) / len(values) - 0.5), np.sort(values)[picks], ".",
                  color=style.BLUE, markersize=4, rasterized=True)
    axes.set_xticks(range(len(cases)), [shortened(case.value, 16) for case in cases],
                    rotation=0 if len(cases) < 9 else 90)
    axes.set_xlim(-0.5, len(cases) - 0.5)
    axes.set_xlabel(shortened(key, 60) or "runs, from best to worst")
    axes.set_ylabel("mean error")
    return picture


def _mean_error(case: Case) -> float:
    return float(case.runs["mean_max_error"].mean())


def _row(case: Case) -> list[str]:
    attacked, rate = case.runs["attacked"].sum(), case.summary.get("false_flag_rate")
    return [case.value or "–", f"{len(case.runs['found']):,}",
            *(figure(case.eta[column][-1])
              for column in ("eta_max", "eta_attacked", "eta_attack_free")),
            figure(_mean_error(case)),
            percent(case.runs["found"].sum() / attacked) if attacked else "–",
            figure(case.summary.get("steps_to_flag")), "–" if rate is None else percent(rate)]


def _judge(cases: list[Case], key: str, finished: bool) -> Verdict:
    points = [] if finished else [("Unfinished", "The study was stopped early or is still going.")]
    if not cases:
        return Verdict("plain", "No case has been recorded yet.", points)
    best, worst = min(cases, key=_mean_error), max(cases, key=_mean_error)
    if not np.isfinite(_mean_error(best)):
        return Verdict("bad", "The estimates diverged.", points)
    points.insert(0, ("Guarantee", "None follows from this: these are measurements, not bounds."))
    if len(cases) == 1:
        errors = best.runs["mean_max_error"]
        points.insert(0, ("Range", f"From {figure(errors.min())} in the best run to "
                          f"{figure(errors.max())} in the worst."))
        return Verdict("plain", f"Over {counted(len(errors), 'run')}, the worst sensor is "
                       f"{figure(_mean_error(best))} off on average.", points)
    points.insert(0, ("Worst", f"{key} = {worst.value}, with {figure(_mean_error(worst))}."))
    return Verdict("plain", f"Of {len(cases)} cases, {key} = {best.value} does best: the worst "
                   f"sensor is {figure(_mean_error(best))} off on average.", points)


def study_page(folder: Path, title: str) -> Page:
    scenario, summary = read_scenario(folder / "scenario.json"), read_json(folder / "summary.json")
    cases = [case for case in read_cases(folder) if case.runs]
    key = str(summary.get("sweep") or ("value" if len(cases) > 1 else ""))
    facts = scenario.facts()
    if key:
        facts.append(("Swept", f"{key}; the other facts are the first case's"))
    if summary.get("oracle"):
        facts.append(("Oracle", "attacked readings are withheld"))
    page = Page(title, scenario.description, facts, _judge(cases, key, bool(summary)))
    if not cases:
        return page
    settle = cases[0].summary.get("settle")
    page.section("Measures", "η is the worst sensor's error at the last step, as a mean of the "
                 "runs. The mean error also averages over the steps"
                 + (f" from {settle:,} on." if settle else " after the run has settled."))
    page.table([key or "Case", ">Runs", ">η, all", ">η, attacked", ">η, attack-free", ">Mean error",
                ">Attacked sensors flagged", ">Steps to flag", ">False flags"],
               [_row(case) for case in cases])
    page.picture("Error over time", "η at every step." + (
        f" {MOST_CURVES} of the cases are drawn." if len(cases) > MOST_CURVES else ""),
        style.save(_eta_figure(cases, key), folder / "figures", "eta"))
    page.picture("Run by run", "A dot is one run's mean error; overflowed runs have none." + (
        f" These are the first {MOST_BOXES} cases." if len(cases) > MOST_BOXES else ""),
        style.save(_spread_figure(cases[:MOST_BOXES], key), folder / "figures", "runs"))
    return page
