#!/usr/bin/python3
"""Benchmarks every filter, and an oracle, against every kind of attack and on several plants."""
import sys
from pathlib import Path
from typing import Callable

import numpy as np
from matplotlib.colors import LogNorm

from sensord_plots import style
from sensord_plots.bench import FIXED, PLANTS, SWITCHING, Bench, bench_from_arguments
from sensord_plots.command import run_command
from sensord_plots.folder import Json, read_json
from sensord_plots.scenario import read_scenario
from sensord_plots.study import Case
from sensord_plots.words import figure, markdown_table, percent

STEPS, SETTLE, SWITCH_EVERY = 1000, 101, 125
VICTIMS = [3, 12, 13, 15, 23, 28]
HALF_THE_VELOCITY_SENSORS = [2, 3, 5, 9, 12, 16]
# The algorithm and the consensus. A column whose name ends in "oracle" is told who lies.
FILTERS = {"sgcf": ("sgcf", "plain"), "lfre": ("lfre", "plain"),
           "saturation": ("saturation", "plain"), "detection": ("detection", "plain"),
           "adaptive": ("adaptive", "plain"),
           "saturation, Chebyshev": ("saturation", "chebyshev"),
           "adaptive, Chebyshev": ("adaptive", "chebyshev"), "oracle": ("sgcf", "plain"),
           "guarded": ("guarded", "plain"), "Kalman oracle": ("guarded", "plain")}
FLAGGING = ("detection", "adaptive", "adaptive, Chebyshev", "guarded")
ON_PLANTS = ("sgcf", "saturation", "adaptive", "guarded", "Kalman oracle")

Results = dict[str, dict[str, Case]]


def attack(kind: str, first: int = 1, **keys: object) -> list[Json]:
    return [{"kind": kind, "from": first, "sensors": VICTIMS, **keys}]


def attack_cases() -> dict[str, list[Json]]:
    sets = read_scenario(SWITCHING).attacks
    switching = [{**sets[turn % len(sets)], "from": turn * SWITCH_EVERY + 1,
                  "to": (turn + 1) * SWITCH_EVERY} for turn in range(STEPS // SWITCH_EVERY)]
    return {
        "none": [],
        "scale by 3": attack("scale", value=3),
        "scale by 3, switching sets": switching,
        "scale by 3 from 201": attack("scale", 201, value=3),
        "bias of 1 from 201": attack("bias", 201, value=1),
        "bias of 0.05 from 201": attack("bias", 201, value=0.05),
        "ramp of 0.01 from 201": attack("ramp", 201, value=0.01),
        "stuck from 201": attack("stuck", 201),
        "random within 5 from 201": attack("random", 201, value=5),
        "replay 50 late from 201": attack("replay", 201, delay=50),
        "stealthy": attack("stealthy"),
        "scale by 3, 6 of 12 velocity sensors":
            attack("scale", value=3, sensors=HALF_THE_VELOCITY_SENSORS),
        "scale by 3, 9 sensors (s is 6)": attack("scale", value=3, sensors=VICTIMS + [1, 10, 19]),
    }


def study(bench: Bench, scenario: Path, column: str, attacks: list[Json]) -> Case:
    algorithm, consensus = FILTERS[column]
    return bench.study(
        scenario, {"filter.algorithm": algorithm, "filter.consensus": consensus,
                   "plant.steps": STEPS, "attacks": attacks},
        ["--settle", str(SETTLE)] + (["--oracle"] if column.endswith("oracle") else []))


def measure(bench: Bench) -> Results:
    results: Results = {}
    for name, attacks in attack_cases().items():
        print(f"{name}: {bench.runs} runs a filter", file=sys.stderr)
        results[name] = {column: study(bench, FIXED, column, attacks) for column in FILTERS}
    return results


def bound_of(bench: Bench, scenario: Path, attacks: list[Json]) -> str:
    """Of one run: the median bound, and the share of steps with one that held."""
    estimates = bench.run(scenario, {"filter.algorithm": "guarded", "plant.steps": STEPS,
                                     "attacks": attacks}).estimates
    bound, exceeded = estimates.bound[SETTLE - 1:], estimates.exceeded[SETTLE - 1:]
    median = figure(float(np.median(np.nan_to_num(bound, nan=np.inf))))
    return f"{median} / {percent(float((np.isfinite(bound) & ~exceeded).mean()))}"


def plants_table(bench: Bench) -> str:
    rows = []
    for path in sorted(PLANTS.glob("*.json")):
        print(f"{path.stem}: {bench.runs} runs a filter", file=sys.stderr)
        own = read_json(path)["attacks"]
        hidden = {"kind": "stealthy", "sensors": own[0]["sensors"], "from": own[0]["from"]}
        for name, attacks in (("none", []), (own[0]["kind"], own), ("stealthy", [hidden])):
            errors = [figure(error_of(study(bench, path, column, attacks))) for column in ON_PLANTS]
            rows.append([f"{path.stem}, {name}", *errors, bound_of(bench, path, attacks)])
    return markdown_table(["plant, attack", *ON_PLANTS, "guarded bound / held"], rows)


def error_of(case: Case) -> float:
    return float(case.runs["mean_max_error"].mean())


def flags_of(case: Case) -> str:
    found, rate = case.summary["found_fraction"], case.summary["false_flag_rate"]
    return " / ".join(["–" if found is None else percent(found),
                       figure(case.summary["steps_to_flag"]), f"{rate:.2g}"])


def table(results: Results, columns: list[str], cell: Callable[[Case], str]) -> str:
    return markdown_table(["attack", *columns], [
        [name, *(cell(cases[column]) for column in columns)] for name, cases in results.items()])


def draw(bench: Bench, results: Results) -> None:
    errors = np.array([[error_of(case) for case in cases.values()] for cases in results.values()])
    picture = style.new_figure(5, 11.5)
    axes = picture.subplots()
    axes.imshow(np.minimum(errors, 1000), norm=LogNorm(0.005, 1000), cmap="OrRd", aspect="auto")
    for (row, column), error in np.ndenumerate(errors):
        axes.text(column, row, figure(error), ha="center", va="center",
                  color="white" if error > 20 else style.INK)
    axes.set_xticks(range(len(FILTERS)), [name.replace(" ", "\n") for name in FILTERS])
    axes.set_yticks(range(len(results)), list(results))
    axes.set_title(f"Worst sensor's error, mean over steps {SETTLE}–{STEPS} of {bench.runs} runs")
    axes.grid(False)
    style.save(picture, bench.out, "benchmark")


def main() -> None:
    bench = bench_from_arguments(__doc__, runs=10)
    results = measure(bench)
    draw(bench, results)
    bench.publish("benchmark.md", "\n\n".join([
        f"Worst sensor's error, mean over steps {SETTLE}–{STEPS} of {bench.runs} runs:",
        table(results, list(FILTERS), lambda case: figure(error_of(case))),
        "Attacked sensors flagged / steps until then / false flags per honest reading:",
        table(results, list(FLAGGING), flags_of),
        "The same error on the example plants:", plants_table(bench)]))


if __name__ == "__main__":
    run_command(main)
