"""Everything that a report says about one run."""
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Optional

import numpy as np

from .bins import Bins
from .clock import Clock, clock_of
from .command import BadInput
from .episodes import CLUSTER, Episodes, read_episodes, total_steps
from .estimates import Estimates, View, measured_views, read_estimates, state_views
from .folder import Array, CsvFile, Json, read_json
from .fused import Fused, read_fused
from .readings import Readings, read_inputs, read_readings
from .scenario import Scenario, read_scenario

# A sensor that is flagged less than this has had a few odd readings, and is not called broken.
LASTING_SHARE = 0.01
LASTING_STEPS = 5


@dataclass
class Run:
    scenario: Scenario
    summary: Json  # Empty until the run writes one; behind the other files while it goes on.
    views: list[View]
    estimates: Estimates
    bins: Bins
    episodes: Episodes
    readings: Optional[Readings]  # Only where there is no true state.
    losses: list[tuple[int, int, int]]  # Frames, sender and receiver, the worst link first.
    fused: Optional[Fused]
    inputs: Optional[Array]  # As read_inputs() gives them.
    clock: Optional[Clock]  # Only for a run in real time.
    rogues: list[int]

    @property
    def has_truth(self) -> bool:
        return self.readings is None

    @property
    def first_step(self) -> int:
        """Where the run began, which may be before the files that are left."""
        return min(int(self.summary.get("first_step") or 1), self.bins.first)

    @property
    def length(self) -> int:
        first = self.first_step if self.summary or not self.clock else self.bins.first
        return self.bins.last - first + 1

    @property
    def convicted(self) -> list[int]:
        return sorted(self.episodes["convicted"])

    @cached_property
    def flag_steps(self) -> dict[int, int]:
        """The flagged sensors, the most flagged first."""
        totals = {sensor: total_steps(found) for sensor, found in self.episodes["flagged"].items()}
        return dict(sorted(totals.items(), key=lambda item: (-item[1], item[0])))

    @cached_property
    def lasting(self) -> list[int]:
        least = max(LASTING_STEPS, LASTING_SHARE * self.length)
        return [sensor for sensor, steps in self.flag_steps.items() if steps >= least]

    @cached_property
    def caught(self) -> dict[int, int]:
        """For each sensor that was flagged while attacked: how many steps that took."""
        delays = {}
        for sensor, attacks in self.episodes["attacked"].items():
            for flag in self.episodes["flagged"].get(sensor, []):
                attack = next((attack for attack in attacks if attack.overlaps(flag)), None)
                if attack:
                    delays[sensor] = max(0, flag.first - attack.first)
                    break
        return delays

    def label(self, step: int) -> str:
        label = self.fused.label(step) if self.fused else ""
        if label and label != str(step):
            return label
        return self.readings.label(step) if self.readings else ""

    def moment(self, step: int, label: str = "") -> str:
        label = label or self.label(step)
        return f"{label} (step {step:,})" if label and label != str(step) else f"step {step:,}"

    def steps_with(self, verdict: str) -> tuple[int, int]:
        """How many steps had this verdict, and the first. Rotation may have taken their rows."""
        found = self.episodes[verdict].get(CLUSTER, [])
        rows = self.fused.steps[self.fused.verdicts == verdict].tolist() if self.fused else []
        firsts = [episode.first for episode in found] + rows[:1]
        return max(total_steps(found), len(rows)), min(firsts, default=0)


def _rogues(scenario: Scenario, summary: Json) -> list[int]:
    """The sensors whose daemons the scenario makes lie; none if it is all of them."""
    ids: list[int] = []
    for attack in scenario.attacks:
        if attack.get("kind") == "rogue" and "count" in attack:
            ids += [track["sensor"] for track in summary.get("episodes", {}).get("attacked", [])]
        elif attack.get("kind") == "rogue":
            ids += attack.get("sensors", [])
    rogues = sorted(set(scenario.indices(ids, "attacks").tolist()))
    return rogues if len(rogues) < scenario.count else []


def _losses(summary: Json, scenario: Scenario, place: str) -> list[tuple[int, int, int]]:
    links = [link for link in summary.get("link_losses", [])
             if not {link["from"], link["to"]} & scenario.removed]
    ends = scenario.indices([[link["from"], link["to"]] for link in links], place).tolist()
    return sorted(((int(link["lost"]), sender, receiver)
                   for link, (sender, receiver) in zip(links, ends)), key=lambda loss: -loss[0])


def read_run(folder: Path) -> Run:
    summary = read_json(folder / "summary.json")
    # All are opened before any is read, so that they show the same moment of a running run.
    tables = {name: CsvFile(folder, name)
              for name in ("estimates", "truth", "readings", "episodes", "fused")}
    scenario = read_scenario(folder / "scenario.json", summary)
    if not tables["estimates"].parts:
        raise BadInput(f"{folder}: has no estimates.csv, so it is not a run's folder, or the run "
                       "has not started")
    if scenario.added or scenario.removed:
        tables["readings"].drop_other_columns()
    has_truth = bool(tables["truth"].parts)
    views = state_views(scenario) if has_truth else measured_views(scenario)
    rogues = _rogues(scenario, summary)
    with np.errstate(all="ignore"):
        estimates = read_estimates(tables["estimates"], tables["truth"], scenario, views, rogues)
        fused = read_fused(tables["fused"], scenario, np.array([view.direction for view in views]))
    steps = estimates.steps
    bins = Bins(int(steps[0]), int(steps[-1])) if len(steps) else Bins(1, 1)
    readings = (None if has_truth
                else read_readings(tables["readings"], scenario, estimates, views, bins))
    inputs = read_inputs(tables["readings"], scenario, bins) if scenario.inputs else None
    is_timed = "time" in tables["estimates"].header()
    clock = clock_of(fused.steps, fused.labels) if fused and is_timed else None
    place = str(folder / "summary.json")
    try:
        return Run(scenario, summary, views, estimates, bins,
                   read_episodes(tables["episodes"], scenario, summary, estimates), readings,
                   _losses(summary, scenario, place), fused, inputs, clock, rogues)
    except (KeyError, TypeError, AttributeError) as error:
        raise BadInput(f"{place}: is not a run's summary: {error!r}") from None
