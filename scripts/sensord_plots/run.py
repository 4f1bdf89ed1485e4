"""Everything that a report says about one run."""
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Optional

import numpy as np

from .bins import Bins
from .command import BadInput
from .episodes import Episodes, read_episodes, total_steps
from .estimates import Estimates, View, measured_views, read_estimates, state_views
from .folder import Json, Ledger, read_json
from .readings import Readings, read_readings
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

    @property
    def has_truth(self) -> bool:
        return self.readings is None

    @cached_property
    def flag_steps(self) -> dict[int, int]:
        """The flagged sensors, the most flagged first."""
        totals = {sensor: total_steps(found) for sensor, found in self.episodes["flagged"].items()}
        return dict(sorted(totals.items(), key=lambda item: (-item[1], item[0])))

    @cached_property
    def lasting(self) -> list[int]:
        least = max(LASTING_STEPS, LASTING_SHARE * self.bins.last)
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
        return self.readings.label(step) if self.readings else ""


def _losses(summary: Json, scenario: Scenario, place: str) -> list[tuple[int, int, int]]:
    links = summary.get("link_losses", [])
    ends = scenario.indices([[link["from"], link["to"]] for link in links], place).tolist()
    return sorted(((int(link["lost"]), sender, receiver)
                   for link, (sender, receiver) in zip(links, ends)), key=lambda loss: -loss[0])


def read_run(folder: Path) -> Run:
    summary = read_json(folder / "summary.json")
    # All are opened before any is read, so that they show the same moment of a running run.
    ledgers = {name: Ledger(folder, name)
               for name in ("estimates", "truth", "readings", "episodes")}
    scenario = read_scenario(folder / "scenario.json", summary)
    if not ledgers["estimates"].parts:
        raise BadInput(f"{folder}: has no estimates.csv, so it is not a run's folder, or the run "
                       "has not started")
    has_truth = bool(ledgers["truth"].parts)
    views = state_views(scenario) if has_truth else measured_views(scenario)
    with np.errstate(all="ignore"):
        estimates = read_estimates(ledgers["estimates"], ledgers["truth"], scenario, views)
    steps = estimates.steps
    bins = Bins(int(steps[0]), int(steps[-1])) if len(steps) else Bins(1, 1)
    readings = (None if has_truth
                else read_readings(ledgers["readings"], scenario, estimates, views, bins))
    place = str(folder / "summary.json")
    try:
        return Run(scenario, summary, views, estimates, bins,
                   read_episodes(ledgers["episodes"], scenario, summary, estimates), readings,
                   _losses(summary, scenario, place))
    except (KeyError, TypeError, AttributeError) as error:
        raise BadInput(f"{place}: is not a run's summary: {error!r}") from None
