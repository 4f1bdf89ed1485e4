"""Boils estimates.csv down to a few numbers for each step, a block of rows at a time."""
from collections import defaultdict
from dataclasses import dataclass
from typing import Iterator, Sequence

import numpy as np

from .command import BadInput
from .folder import Array, CsvFile
from .scenario import Scenario

# Up to MOST_VIEWS states each get a panel. Of more than that, a sample is drawn.
MOST_VIEWS, SAMPLE_VIEWS = 16, 4
# Larger numbers count as overflowed: their squares would be, and so would an axis.
HUGE = 1e150


@dataclass
class View:
    """A direction of the state that gets a panel."""
    label: str
    direction: Array
    nodes: list[int]  # Those that measure it.


@dataclass
class Estimates:
    """Each array but the last three has an entry for each recorded step."""
    steps: Array
    low: Array  # Over the sensors, a column for each view.
    high: Array
    truth: Array  # NaN where it is unknown, as are the errors.
    worst: Array  # The largest error; infinite after an overflow.
    mean: Array
    bound: Array  # NaN unless every sensor that reported has one.
    exceeded: Array  # Whether some sensor's error was above one of its own bounds.
    overflowed: Array
    degraded: Array
    flag_steps: Array  # With flag_sensors: every flagged row.
    flag_sensors: Array
    last_seen: Array  # Per sensor; 0 for never.


def _panels(scenario: Scenario) -> int:
    return MOST_VIEWS if len(scenario.state_names) <= MOST_VIEWS else SAMPLE_VIEWS


def state_views(scenario: Scenario) -> list[View]:
    axes = np.eye(_panels(scenario), scenario.rows.shape[1])
    return [View(label, axis, []) for label, axis in zip(scenario.state_names, axes)]


def measured_views(scenario: Scenario) -> list[View]:
    """The most measured directions, where readings can be drawn too, and then the other states."""
    groups: dict[bytes, View] = {}
    for node, row in enumerate(scenario.rows):
        used = np.flatnonzero(row)
        if not len(used):
            continue
        unit = row / np.linalg.norm(row) * np.sign(row[used[0]])
        label = (scenario.state_names[used[0]] if len(used) == 1
                 else f"as sensor {scenario.ids[scenario.owners[node]]} sees it")
        key = (unit.round(9) + 0.0).tobytes()
        groups.setdefault(key, View(label, unit, [])).nodes.append(node)
    for view in state_views(scenario):
        groups.setdefault(view.direction.tobytes(), view)
    # Where the states are few, each has a panel before any mixture of them.
    few = len(scenario.state_names) <= MOST_VIEWS
    chosen = sorted(groups.values(), key=lambda view: (
        few and np.count_nonzero(view.direction) > 1, -len(view.nodes)))[:_panels(scenario)]
    return sorted(chosen, key=lambda view: (np.count_nonzero(view.direction) > 1,
                                            int(np.flatnonzero(view.direction)[0])))


def whole_steps(table: CsvFile, columns: list[str]) -> Iterator[Array]:
    """Blocks of rows that never split a step. The first column must be the step."""
    held = np.empty((0, len(columns)))
    for block in table.numbers(columns):
        block = np.vstack([held, block])
        if not (np.isfinite(block[:, 0]).all() and (np.diff(block[:, 0]) >= 0).all()):
            raise BadInput(f"{table.path}: its steps do not ascend; are the files of one run?")
        cut = np.searchsorted(block[:, 0], block[-1, 0])
        held = block[cut:]
        if cut:
            yield block[:cut]
    if len(held):
        yield held


def tame(values: Array) -> Array:
    return np.where(np.abs(values) < HUGE, values, np.nan)


def near(values: Array, reference: Array, turns: Array) -> Array:
    """Moves each column that has a turn by whole turns, to be nearest to the reference."""
    if not turns.any():
        return values
    whole = np.round((reference - values) / np.where(turns > 0, turns, np.inf))
    return np.asarray(values + np.nan_to_num(whole) * turns)


def _look_up(truth: Array, steps: Array) -> Array:
    """`truth` ends with a row of NaN at an infinite step, which stands for the unknown."""
    found = np.searchsorted(truth[:, 0], steps)
    return np.asarray(truth[np.where(truth[found, 0] == steps, found, -1), 1:])


def _reduce(block: Array, truth: Array, directions: Array, turns: Array,
            count: int) -> dict[str, Array]:
    steps, starts, sizes = np.unique(block[:, 0], return_index=True, return_counts=True)
    end = 5 + directions.shape[1]
    bounds, states, limits = block[:, 3], tame(block[:, 5:end]), block[:, end:]
    true_states = tame(_look_up(truth, steps))
    broken = np.isnan(states).any(axis=1)
    # Angles are drawn on the turn of each step's first estimate.
    true_states = near(true_states, states[starts], turns)
    states = near(states, np.repeat(states[starts], sizes, axis=0), turns)
    offsets = near(states - np.repeat(true_states, sizes, axis=0), np.zeros(1), turns)
    errors = np.linalg.norm(offsets, axis=1)
    errors[broken & np.repeat(~np.isnan(true_states).any(axis=1), sizes)] = np.inf
    exceeded = (errors > bounds) | (np.abs(offsets[:, :limits.shape[1]]) > limits).any(axis=1)
    seen = states @ directions.T
    return {"steps": steps.astype(np.int64),
            "low": np.fmin.reduceat(seen, starts), "high": np.fmax.reduceat(seen, starts),
            "truth": true_states @ directions.T,
            "worst": np.maximum.reduceat(errors, starts),
            "mean": np.add.reduceat(errors, starts) / sizes,
            "bound": np.maximum.reduceat(bounds, starts),
            "exceeded": np.logical_or.reduceat(exceeded, starts),
            "overflowed": np.logical_or.reduceat(broken, starts),
            "degraded": np.logical_or.reduceat(block[:, 4] > 0, starts) | (sizes < count)}


def read_estimates(table: CsvFile, truth_file: CsvFile, scenario: Scenario,
                   views: list[View], rogues: Sequence[int] = ()) -> Estimates:
    """What the `rogues` report is left out of the errors and bounds, as it may be made up."""
    states = scenario.state_columns
    truth = np.vstack([*whole_steps(truth_file, ["step"] + states),
                       np.array([np.inf] + [np.nan] * len(states))])
    directions = np.array([view.direction for view in views])
    expected = scenario.count - len(rogues) - len(scenario.added)
    last_seen = np.zeros(scenario.count, np.int64)
    parts: dict[str, list[Array]] = defaultdict(list)

    def add(block: Array) -> None:
        block = block[~np.isin(block[:, 1], list(scenario.removed))]
        sensors = scenario.indices(block[:, 1], str(table.path))
        last_seen[sensors] = block[:, 0]
        parts["flag_steps"].append(block[block[:, 2] > 0, 0].astype(np.int64))
        parts["flag_sensors"].append(sensors[block[:, 2] > 0])
        honest = block[~np.isin(sensors, rogues)]
        for key, values in _reduce(honest, truth, directions, scenario.turns, expected).items():
            parts[key].append(values)

    columns = ["step", "sensor", "flagged", "bound", "degraded"] + states
    if "bound_x1" in table.header():
        columns += [f"bound_{state}" for state in states]
    add(np.empty((0, len(columns))))
    for block in whole_steps(table, columns):
        add(block)
    return Estimates(last_seen=last_seen,
                     **{key: np.concatenate(values) for key, values in parts.items()})
