"""Who was attacked, flagged, convicted or absent, and when."""
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .bins import runs_of
from .command import BadInput
from .estimates import Estimates
from .folder import CsvFile, Json, plain_text
from .scenario import Scenario

CLUSTER = -1
# As in common/record/episodes.c: flags this close together are one episode.
FLAG_PATIENCE = 20
# An open episode of these kinds is taken to last until now; of others, as far as the summary says.
LASTING_KINDS = ("attacked", "absent", "plant_silent")


@dataclass
class Episode:
    first: int
    last: int
    steps: int
    first_label: str = ""
    last_label: str = ""
    ongoing: bool = False

    def overlaps(self, other: "Episode") -> bool:
        return self.first <= other.last and other.first <= self.last


# By kind, then by sensor or CLUSTER, in order of time.
Episodes = dict[str, dict[int, list[Episode]]]


def _closed(table: CsvFile, scenario: Scenario) -> Episodes:
    episodes: Episodes = defaultdict(dict)
    index = {str(sensor_id): sensor for sensor, sensor_id in enumerate(scenario.ids)}
    index[""] = CLUSTER
    columns = ["kind", "sensor", "from", "to", "steps", "from_label", "to_label"]
    for place, (kind, who, first, last, steps, *labels) in table.rows(columns):
        if who.isdigit() and int(who) in scenario.removed:
            continue
        if who not in index:
            raise BadInput(f"{place}: sensor {who} is not in scenario.json")
        try:
            episode = Episode(int(first), int(last), int(steps), plain_text(labels[0]),
                              plain_text(labels[1]))
        except ValueError as error:
            raise BadInput(f"{place}: {error}") from None
        episodes[kind].setdefault(index[who], []).append(episode)
    return episodes


def _end(episodes: Episodes, kind: str, sensor: int) -> int:
    known = episodes[kind].get(sensor)
    return known[-1].last if known else 0


def _extend(episodes: Episodes, kind: str, sensor: int, first: int, last: int) -> None:
    """Adds whatever part of a span lies after the sensor's known episodes."""
    first = max(first, _end(episodes, kind, sensor) + 1)
    if first <= last:
        episodes[kind].setdefault(sensor, []).append(Episode(first, last, last - first + 1))


def _add_unfinished(episodes: Episodes, scenario: Scenario, summary: Json,
                    estimates: Estimates) -> None:
    """episodes.csv gets an episode only when it ends, so a run that goes on lacks its last ones."""
    now = int(estimates.steps[-1])
    for kind, tracks in summary.get("episodes", {}).items():
        if kind == "flagged":  # The rows tell more.
            continue
        for track in tracks if isinstance(tracks, list) else [tracks]:
            if track.get("sensor") in scenario.removed:
                continue
            sensor = (int(scenario.indices(track["sensor"], "summary.json"))
                      if "sensor" in track else CLUSTER)
            if "open" in track and track["open"]["from"] > _end(episodes, kind, sensor):
                _extend(episodes, kind, sensor, track["open"]["from"],
                        now if kind in LASTING_KINDS else track["open"]["to"])
    for attack in sorted(scenario.attacks, key=lambda attack: int(attack.get("from", 1))):
        if "count" not in attack:
            for sensor in scenario.indices(attack.get("sensors", []), "attacks").tolist():
                _extend(episodes, "attacked", sensor, int(attack.get("from", 1)),
                        min(int(attack.get("to", now)), now))
    # The last step may be half written, so missing that one alone is not yet an absence.
    for sensor in np.flatnonzero(estimates.last_seen < now - 1).tolist():
        _extend(episodes, "absent", sensor,
                int(max(estimates.last_seen[sensor] + 1, estimates.steps[0])), now)
    ends = np.array([_end(episodes, "flagged", sensor) for sensor in range(scenario.count)])
    late = estimates.flag_steps > ends[estimates.flag_sensors]
    late_steps, late_sensors = estimates.flag_steps[late], estimates.flag_sensors[late]
    for sensor in np.unique(late_sensors).tolist():
        for steps in runs_of(late_steps[late_sensors == sensor], FLAG_PATIENCE + 1):
            episodes["flagged"].setdefault(sensor, []).append(
                Episode(int(steps[0]), int(steps[-1]), len(steps),
                        ongoing=now - steps[-1] <= FLAG_PATIENCE))


def read_episodes(table: CsvFile, scenario: Scenario, summary: Json,
                  estimates: Estimates) -> Episodes:
    episodes = _closed(table, scenario)
    if len(estimates.steps) and not summary.get("complete"):
        _add_unfinished(episodes, scenario, summary, estimates)
    return episodes


def total_steps(episodes: list[Episode]) -> int:
    return sum(episode.steps for episode in episodes)
