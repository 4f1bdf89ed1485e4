"""Reads fused.csv: the network's one answer in each step. Folders of the first release lack it."""
from dataclasses import dataclass
from typing import Optional

import numpy as np

from .command import BadInput
from .estimates import tame
from .folder import Array, CsvFile, parse_numbers, plain_text
from .scenario import Scenario


@dataclass
class Fused:
    """Each array has a row for each step."""
    steps: Array
    labels: list[str]
    values: Array  # A column for each view.
    bounds: Array  # The same; NaN where there is none.
    verdicts: Array  # Words; empty where nothing speaks against the estimate.
    last_state: Array
    last_bounds: Array  # Per state.

    def label(self, step: int) -> str:
        place = int(np.searchsorted(self.steps, step))
        return self.labels[place] if place < len(self.steps) and self.steps[place] == step else ""


def read_fused(table: CsvFile, scenario: Scenario, directions: Array) -> Optional[Fused]:
    """Columns are found by their place, since a state may have any name."""
    count, header = len(scenario.state_names), table.header()
    if not header:
        return None
    if header[2 + count:3 + count] != ["bound"] or header[-1] != "verdict":
        raise BadInput(f"{table.path}: line 1: does not fit the {count} states of scenario.json")
    per_state = "convicted" in header[3 + count:]
    end = 3 + (2 if per_state else 1) * count
    steps, labels, verdicts, views = [], [], [], []
    state = bounds = np.full(count, np.nan)
    weights = np.abs(directions)
    for place, row in table.rows():
        numbers = np.array(parse_numbers(place, row[:1] + row[2:end]))
        if not np.isfinite(numbers[0]):
            raise BadInput(f"{place}: has no step")
        steps.append(int(numbers[0]))
        labels.append(plain_text(row[1]))
        verdicts.append(row[-1])
        state, whole = tame(numbers[1:1 + count]), numbers[1 + count]
        bounds = np.fmin(numbers[2 + count:], whole) if per_state else np.full(count, whole)
        # A state that has no bound spoils only the views in which it has a share.
        reach = np.fmin(np.where(weights > 0, weights * bounds, 0).sum(axis=1), whole)
        views.append(np.concatenate([directions @ state, reach]))
    if not steps:
        return None
    values, reaches = np.hsplit(np.array(views), 2)
    return Fused(np.array(steps), labels, values, tame(reaches), np.array(verdicts), state, bounds)
