"""Reads readings.csv of a run without a true state: its time labels, gaps and extremes."""
from dataclasses import dataclass
from itertools import islice
from typing import Iterator

import numpy as np

from .bins import Bins
from .command import BadInput
from .estimates import HUGE, Estimates, View
from .folder import Array, CsvFile, parse_numbers, plain_text
from .scenario import Scenario

MOST_DRAWN = 60
BLOCK_CELLS = 1 << 18


@dataclass
class Readings:
    first: int  # The step of labels[0].
    labels: list[str]
    heard: Array  # bins × sensors: whether there was a reading.
    missing: Array  # Per sensor: the share of steps without one.
    nodes: Array  # Those that are drawn.
    extremes: Array  # (unflagged, flagged) × (low, high) × bins × nodes

    def label(self, step: int) -> str:
        """Empty if the label only repeats the step."""
        known = 0 <= step - self.first < len(self.labels)
        return self.labels[step - self.first] if known and self.labels[
            step - self.first] != str(step) else ""


def first_step(table: CsvFile, rows: int, first_estimate: int, last_estimate: int) -> int:
    """A row is a step but need not say which, so after a rotation they count from the end."""
    if first_estimate == 1 and not table.rotated:
        return 1
    return max(1, last_estimate - rows + 1)


def reading_blocks(table: CsvFile, scenario: Scenario, first: int) -> Iterator[tuple[Array, Array]]:
    """Steps, and their readings with a column for each node."""
    rows = table.rows()
    measures = scenario.measures
    outputs = int(measures.sum())
    while batch := list(islice(rows, BLOCK_CELLS // outputs + 1)):
        for place, row in batch:
            if len(row) != 1 + outputs + scenario.inputs:
                raise BadInput(f"{place}: has {len(row) - 1 - scenario.inputs} readings, but "
                               f"scenario.json has {outputs} outputs")
        values = np.full((len(batch), len(measures)), np.nan)
        values[:, measures] = [parse_numbers(place, row[1:1 + outputs]) for place, row in batch]
        yield np.arange(first, first + len(batch)), values
        first += len(batch)


def read_inputs(table: CsvFile, scenario: Scenario, bins: Bins) -> Array:
    """(low, high) × bins × inputs. They are the last columns."""
    values = np.array([parse_numbers(place, row[-scenario.inputs:])
                       for place, row in table.rows()])
    steps = first_step(table, len(values), bins.first, bins.last) + np.arange(len(values))
    inside = (steps >= bins.first) & (steps <= bins.last)
    extremes = np.full((2, len(bins.starts), scenario.inputs), np.nan)
    if inside.any():
        for into, how in zip(extremes, (np.fmin, np.fmax)):
            bins.fold(into, steps[inside], np.clip(values[inside], -HUGE, HUGE), how)
    return extremes


def _drawn_nodes(scenario: Scenario, estimates: Estimates, views: list[View]) -> Array:
    flags = np.bincount(estimates.flag_sensors, minlength=scenario.count)[scenario.owners]
    drawn = []
    for view in views:
        ranked = sorted(view.nodes, key=lambda node: -int(flags[node]))
        half = MOST_DRAWN // 2
        drawn += ranked if len(ranked) <= MOST_DRAWN else ranked[:half] + ranked[-half:]
    return np.array(drawn, int)


def read_readings(table: CsvFile, scenario: Scenario, estimates: Estimates, views: list[View],
                  bins: Bins) -> Readings:
    labels = [plain_text(row[0]) for _, row in table.rows()]
    first = first_step(table, len(labels), bins.first, bins.last)
    nodes = _drawn_nodes(scenario, estimates, views)
    heard = np.zeros((len(bins.starts), scenario.count), bool)
    extremes = np.full((2, 2, len(bins.starts), len(nodes)), np.nan)
    missing, total = np.zeros(scenario.count), 0
    first_nodes = np.searchsorted(scenario.owners, np.arange(scenario.count))
    relays = ~scenario.measures  # They owe no reading.
    for steps, values in reading_blocks(table, scenario, first):
        inside = (steps >= bins.first) & (steps <= bins.last)
        if not inside.any():
            continue
        steps, values = steps[inside], np.clip(values[inside] - scenario.offsets, -HUGE, HUGE)
        present = np.logical_or.reduceat(~np.isnan(values) | relays, first_nodes, axis=1)
        bins.fold(heard, steps, present, np.logical_or)
        missing += (~present).sum(axis=0)
        total += len(steps)
        flagged = np.zeros(present.shape, bool)
        now = slice(*np.searchsorted(estimates.flag_steps, [steps[0], steps[-1] + 1]))
        flagged[estimates.flag_steps[now] - steps[0], estimates.flag_sensors[now]] = True
        for state, (low, high) in enumerate(extremes):
            chosen = np.where(flagged[:, scenario.owners[nodes]] == state, values[:, nodes], np.nan)
            bins.fold(low, steps, chosen, np.fmin)
            bins.fold(high, steps, chosen, np.fmax)
    return Readings(first, labels, heard, missing / max(total, 1), nodes, extremes)
