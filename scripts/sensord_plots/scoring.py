"""Scores a replay against the median of its plausible readings."""
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .command import BadInput
from .estimates import measured_views, read_estimates
from .folder import CsvFile, check_folder
from .readings import first_step, reading_blocks
from .scenario import read_scenario


@dataclass
class Limits:
    """In the units of the readings."""
    low: float
    high: float
    stuck: list[float]
    settle: int

    def __str__(self) -> str:
        return (f"a plausible reading is from {self.low:g} to {self.high:g}"
                + "".join(f" and not {value:g}" for value in self.stuck))


def score_replay(folder: Path, limits: Limits) -> tuple[float, int, int]:
    """The score, the number of steps that it covers, and the number recorded."""
    check_folder(folder)
    scenario = read_scenario(folder / "scenario.json")
    views = [view for view in measured_views(scenario) if view.nodes]
    if len(views) != 1:
        raise BadInput(f"{folder}/scenario.json: its sensors measure different things, so their "
                       "median means nothing")
    readings = CsvFile(folder, "readings")
    with np.errstate(all="ignore"):
        estimates = read_estimates(CsvFile(folder, "estimates"), CsvFile(folder, "truth"), scenario,
                                   views)
    recorded = estimates.steps
    if not len(recorded):
        raise BadInput(f"{folder}: has no estimates")
    first = first_step(readings, sum(1 for _ in readings.rows()), recorded[0], recorded[-1])
    gains = scenario.rows @ views[0].direction
    total, scored = 0.0, 0
    for steps, values in reading_blocks(readings, scenario, first):
        plausible = ((values >= limits.low) & (values <= limits.high)
                     & ~np.isin(values, limits.stuck))
        implausible = (~np.isnan(values) & ~plausible).sum(axis=1)
        used = ((plausible.sum(axis=1) > 2 * np.maximum(2, implausible))
                & (steps >= limits.settle) & np.isin(steps, recorded))
        if not used.any():
            continue
        states = (values - scenario.offsets) / gains
        median = np.nanmedian(np.where(plausible, states, np.nan)[used], axis=1)
        rows = np.searchsorted(recorded, steps[used])
        worst = np.maximum(estimates.high[rows, 0] - median, median - estimates.low[rows, 0])
        total += float(np.where(estimates.overflowed[rows], np.inf, worst).sum())
        scored += len(rows)
    if not scored:
        raise BadInput(f"{folder}: no step from {limits.settle} on has five plausible readings and "
                       f"more than twice as many as implausible ones, where {limits}; see --help")
    return total / scored, scored, len(recorded)
