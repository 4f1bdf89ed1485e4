#!/usr/bin/python3
"""Redraws the simulation figures of the paper, and prints their key numbers as a table."""
import sys
from pathlib import Path

import numpy as np

from sensord_plots import network, style
from sensord_plots.bench import FIXED, LATE_ATTACK, SWITCHING, Bench, bench_from_arguments
from sensord_plots.command import run_command
from sensord_plots.folder import Array
from sensord_plots.layout import place
from sensord_plots.scenario import read_scenario
from sensord_plots.study import Case
from sensord_plots.study_report import draw_etas
from sensord_plots.words import figure, markdown_table, percent

PLOTTED_SENSORS = (3, 5, 10, 26)
ROUNDS = (0, 1, 2, 3, 4, 5)
BETAS = (0.1, 5, 2000)
ATTACKED_COUNTS = (0, 3, 6, 9, 12, 15, 18)
SWITCHES = (125, 250, 375, 500)
COMPARED = {"saturation": "Algorithm 1", "detection": "Algorithm 2", "sgcf": "SGCF", "lfre": "LFRE"}

# A case, what was measured, and what an independent numpy model of the paper gives.
Row = tuple[str, str, str]


def last(case: Case) -> str:
    return figure(case.eta["eta_max"][-1])


def diverged(case: Case) -> Array:
    """Per run. An error that grows in a straight line ends at 5/3 of its settled mean."""
    final = case.runs["final_max_error"]
    return np.asarray(np.isinf(final) | (final > 1.3 * case.runs["mean_max_error"]))


def panel(axes: style.Axes, title: str, curves: list[tuple[str, Array]], label: str) -> None:
    draw_etas(axes, curves, label)
    axes.set_title(title)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncol=3 if len(curves) == 6 else 4,
                columnspacing=1, handlelength=1.4)


def draw_attacked_sets(bench: Bench) -> None:
    for name, path in (("network-fixed", FIXED), ("network-switching", SWITCHING)):
        scenario = read_scenario(path)
        count = len(scenario.attacks)
        picture = style.new_figure(3, 3.3 * count)
        for axes, attack in zip(picture.subplots(1, count, squeeze=False)[0], scenario.attacks):
            attacked = scenario.indices(attack["sensors"], str(path)).tolist()
            network.draw_graph(axes, scenario, place(scenario), attacked, scale=0.7)
            axes.set_title(f"Attacked in steps {attack.get('from', 1)}–{attack.get('to', 500)}")
        style.save(picture, bench.out, name)


def draw_performance(bench: Bench, name: str, scenario: Path) -> tuple[list[Case], list[Case]]:
    """Returns the cases for each of ROUNDS and of BETAS."""
    by_rounds = [bench.study(scenario, {"filter.beta": 3, "filter.rounds": rounds},
                             sensors=PLOTTED_SENSORS) for rounds in ROUNDS]
    by_beta = [bench.study(scenario, {"filter.beta": beta, "filter.rounds": 4}) for beta in BETAS]
    picture = style.new_figure(4, 12)
    panels = picture.subplots(1, 3)
    panel(panels[0], "(a) Single sensors; β = 3, L = 3",
          [(f"sensor {sensor}", by_rounds[ROUNDS.index(3)].eta[f"eta_{sensor}"])
           for sensor in PLOTTED_SENSORS], "η_i")
    panel(panels[1], "(b) Rounds; β = 3", [(f"L = {rounds}", case.eta["eta_max"])
                                           for rounds, case in zip(ROUNDS, by_rounds)], "η_max")
    panel(panels[2], "(c) Saturation; L = 4", [(f"β = {beta}", case.eta["eta_max"])
                                               for beta, case in zip(BETAS, by_beta)], "η_max")
    style.save(picture, bench.out, name)
    return by_rounds, by_beta


def performance(bench: Bench) -> list[Row]:
    by_rounds, by_beta = draw_performance(bench, "performance-fixed", FIXED)
    switching = draw_performance(bench, "performance-switching", SWITCHING)[0][ROUNDS.index(3)]
    return [
        ("Algorithm 1, β = 3, L = 1, 2, 3, 4, 5", ", ".join(map(last, by_rounds[1:])),
         "7.64, 7.32, 3.02, 4.21, 2.26"),
        ("Algorithm 1, β = 3, L = 0",
         f"{last(by_rounds[0])}; {percent(diverged(by_rounds[0]).mean())} diverge", "diverges"),
        ("Algorithm 1, L = 4, β = 0.1, 5, 2000", "; ".join(map(last, by_beta)),
         "about 280; 7.03; 1,763"),
        ("Algorithm 1, β = 3, L = 3, switching sets, t = 125, 250, 375, 500",
         ", ".join(f"{switching.eta['eta_max'][step - 1]:.2f}" for step in SWITCHES),
         "3.02, 3.10, 13.85, 5.11")]


def resilience(bench: Bench) -> list[Row]:
    cases = {count: bench.study(FIXED, {"filter.beta": 5, "filter.rounds": 4, "attacks": [
        {"kind": "scale", "value": 3, "count": count}]}) for count in ATTACKED_COUNTS}
    picture = style.new_figure(4.4, 6)
    panel(picture.subplots(), "Algorithm 1 against random fixed sets; β = 5, L = 4",
          [(f"{count} attacked", case.eta["eta_max"]) for count, case in cases.items()], "η_max")
    style.save(picture, bench.out, "resilience")
    return [("Algorithm 1, β = 5, L = 4, random sets of 6, 9, 12, 15: runs that diverge",
             ", ".join(percent(diverged(cases[count]).mean()) for count in (6, 9, 12, 15)),
             "none, none, most, all (of 40)")]


def comparison(bench: Bench) -> list[Row]:
    cases = {name: bench.study(FIXED, {"filter.algorithm": name}) for name in COMPARED}
    picture = style.new_figure(4.2)
    for axes, (title, column) in zip(picture.subplots(1, 2), (
            ("Attacked sensors", "eta_attacked"), ("Attack-free sensors", "eta_attack_free"))):
        panel(axes, f"{title}; β = 3, L = 5",
              [(COMPARED[name], case.eta[column]) for name, case in cases.items()], "η")
    style.save(picture, bench.out, "comparison")
    runs = cases["detection"].runs
    all_found = runs["found"] == runs["attacked"]
    means = [figure(runs["final_max_error"][part].mean() if part.any() else None)
             for part in (all_found, ~all_found)]
    return [(f"{COMPARED[name]}, L = 5",
             f"{last(cases[name])}; {percent(diverged(cases[name]).mean())} diverge", reference)
            for name, reference in (("sgcf", "1,227; diverges"), ("lfre", "not modelled"))] + [
        ("Algorithm 2, β = 3, L = 5: runs that find all six", percent(all_found.mean()), "90%"),
        ("Algorithm 2: in those runs; in the rest", "; ".join(means), "0.011; about 1.9")]


def draw_overview(bench: Bench) -> None:
    """The README's picture."""
    runs = {label: bench.run(LATE_ATTACK, {"filter.algorithm": algorithm}) for algorithm, label in (
        ("sgcf", "no defence"), ("saturation", "the paper's Algorithm 1"), ("guarded", "guarded"))}
    guarded = runs["guarded"]
    steps, start = guarded.estimates.steps, guarded.scenario.attacks[0]["from"]
    picture = style.new_figure(3.3, 9)
    graph, errors = picture.subplots(1, 2, width_ratios=[2, 3])
    network.draw_network(graph, guarded, place(guarded.scenario), scale=0.62)
    colours = [style.MUTED, style.PURPLE, style.BLUE]
    errors.set_prop_cycle(color=colours)
    draw_etas(errors, [(label, run.estimates.worst) for label, run in runs.items()],
              "worst sensor's error")
    errors.fill_between(steps, 0, guarded.estimates.bound, color=style.BAND, linewidth=0)
    errors.set_ylim(bottom=0.001)
    for (label, run), colour, lift in zip(runs.items(), colours, (-17, 5, -21)):
        errors.annotate(label, (steps[-1], np.median(run.estimates.worst[-50:])), ha="right",
                        color=colour, xytext=(-4, lift), textcoords="offset points")
    errors.annotate("the guarded filter's proven bound",
                    (steps[-1], guarded.estimates.bound[-50:].max()),
                    ha="right", color=style.GREEN, xytext=(-4, 3), textcoords="offset points")
    errors.axvline(start, color=style.INK, linestyle=":", linewidth=1)
    errors.annotate(f"{len(guarded.episodes['attacked'])} of {guarded.scenario.count} sensors \n"
                    "start to lie ", (start, 0.86), xycoords=("data", "axes fraction"), ha="right")
    style.save(picture, bench.out, "overview")


def main() -> None:
    bench = bench_from_arguments(__doc__, runs=1000)
    draw_attacked_sets(bench)
    draw_overview(bench)
    rows: list[Row] = []
    for experiment in (performance, resilience, comparison):
        print(f"{experiment.__name__}: {bench.runs} runs a case", file=sys.stderr)
        rows += experiment(bench)
    bench.publish("figures.md", markdown_table(["case", "measured", "independent model"], rows))
    print(f"The pictures are in {bench.out}", file=sys.stderr)


if __name__ == "__main__":
    run_command(main)
