"""The parts of a run's scenario.json that the pictures need. sensorctl has validated it."""
from dataclasses import dataclass, field
from pathlib import Path
from typing import Optional

import numpy as np

from .command import BadInput
from .folder import Array, Json, read_json
from .words import listed


@dataclass
class Filter:
    """What summary.json says of the run's filter."""
    description: str
    flags: bool = True
    uses_beta: bool = False
    unproven: Optional[str] = None  # It completes "There is no proof for ...".
    convicts: bool = False


# The summaries of the first release do not describe their filter.
UNDESCRIBED = {
    "saturation": Filter("Algorithm 1 (saturation)", False, True),
    "detection": Filter("Algorithm 2 (detection)", True, True),
    "adaptive": Filter("Adaptive saturation", True, True,
                       "the adaptive filter; it is measured, not proven"),
    "sgcf": Filter("SGCF", False, False, "sgcf, which is a baseline for comparison"),
    "lfre": Filter("LFRE", False, False, "lfre, which is a baseline for comparison")}


@dataclass
class Scenario:
    """Sensors are known by their index in `ids`, which ascends. A node is one output."""
    description: str
    ids: Array
    names: list[str]  # Empty where there is none.
    positions: Optional[Array]
    edges: Array
    rows: Array  # C, a row for each node.
    owners: Array  # Per node.
    offsets: Array  # Per node.
    state_names: list[str]
    input_names: list[str]
    turns: Array  # Per state: a whole turn if it is an angle, and otherwise 0.
    trusted: list[int]
    filter: Filter
    consensus: str
    beta: float
    rounds: Optional[int]  # None if it is left to the filter, until the summary tells.
    max_attacked: int
    attacks: list[Json]
    faults: list[Json]
    # The ids of the sensors that a reload has taken out, and of those that one has brought in.
    removed: set[int] = field(default_factory=set)
    added: set[int] = field(default_factory=set)

    @property
    def count(self) -> int:
        return len(self.ids)

    @property
    def inputs(self) -> int:
        return len(self.input_names)

    @property
    def relays(self) -> list[int]:
        return [int(sensor) for sensor in self.owners[~self.measures]]

    @property
    def measures(self) -> Array:
        """Per node: false for that of a relay."""
        return np.asarray(self.rows.any(axis=1))

    @property
    def state_columns(self) -> list[str]:
        return [f"x{j + 1}" for j in range(self.rows.shape[1])]

    @property
    def can_flag(self) -> bool:
        return self.filter.flags

    def name(self, sensor: int) -> str:
        return self.names[sensor] or str(self.ids[sensor])

    def indices(self, ids: object, place: str) -> Array:
        wanted = np.asarray(ids, dtype=float)
        found = np.minimum(np.searchsorted(self.ids, wanted), self.count - 1)
        unknown = wanted[self.ids[found] != wanted]
        if unknown.size:
            raise BadInput(f"{place}: sensor {unknown[0]:g} is not in scenario.json")
        return np.asarray(found)

    def facts(self) -> list[tuple[str, str]]:
        outputs = f", {len(self.rows):,} outputs" if len(self.rows) > self.count else ""
        chebyshev = self.consensus == "chebyshev" and not self.filter.convicts
        settings = [f"β = {self.beta:g}" if self.filter.uses_beta else "",
                    "" if self.rounds is None else f"L = {self.rounds}", f"s = {self.max_attacked}",
                    "Chebyshev" if chebyshev else ""]
        roles = [(role, listed([self.name(sensor) for sensor in sensors], 4)) for role, sensors
                 in (("Trusted", self.trusted), ("Relays", self.relays)) if sensors]
        return [("Filter", self.filter.description),
                ("Settings", ", ".join(filter(None, settings))),
                ("Sensors", f"{self.count:,}{outputs}"), ("Links", f"{len(self.edges):,}"),
                ("State dimension", str(self.rows.shape[1])), *roles]


def _filter(name: str, summary: Json) -> Filter:
    if "filter" not in summary:
        return UNDESCRIBED.get(name, Filter(name))
    told = summary["filter"]
    return Filter(str(told["description"]), bool(told["flags"]), bool(told["uses_beta"]),
                  told["unproven"], bool(told.get("convicts")))


def _names(system: Json, key: str, letter: str, count: int) -> list[str]:
    return [str(name) for name in system.get(key, [f"{letter}{j + 1}" for j in range(count)])]


def _parse(document: Json, summary: Json, place: str) -> Scenario:
    sensors = sorted(document["sensors"], key=lambda sensor: int(sensor["id"]))
    system = document["system"]
    nothing = [0] * len(system["A"])  # What a relay measures.
    matrices = [np.atleast_2d(np.array(sensor.get("C", nothing), float)) for sensor in sensors]
    placed = all("position" in sensor for sensor in sensors)
    settings = document["filter"]
    rounds = settings.get("rounds", summary.get("rounds"))
    scenario = Scenario(
        description=str(document.get("description", "")),
        ids=np.array([int(sensor["id"]) for sensor in sensors]),
        names=[str(sensor.get("name", "")) for sensor in sensors],
        positions=np.array([sensor["position"] for sensor in sensors], float) if placed else None,
        edges=np.empty((0, 2), int),
        rows=np.vstack(matrices),
        owners=np.repeat(np.arange(len(sensors)), [len(matrix) for matrix in matrices]),
        offsets=np.concatenate([np.broadcast_to(sensor.get("offset", 0.0), len(matrix))
                                for sensor, matrix in zip(sensors, matrices)]),
        state_names=_names(system, "states", "x", len(nothing)),
        input_names=_names(system, "inputs", "u", np.size(system.get("B", [])) // len(nothing)),
        turns=np.zeros(len(nothing)),
        trusted=[index for index, sensor in enumerate(sensors) if sensor.get("trusted")],
        filter=_filter(str(settings.get("algorithm", "saturation")), summary),
        consensus=str(settings.get("consensus", "plain")),
        beta=float(settings.get("beta", 0)),
        rounds=None if rounds is None else int(rounds),
        max_attacked=int(settings["max_attacked"]),
        attacks=[dict(attack) for attack in document.get("attacks", [])],
        faults=[dict(fault) for fault in document.get("faults", [])])
    for angle in system.get("angles", []):
        turn = angle.get("to", 360) - angle.get("from", 0)
        scenario.turns[scenario.state_names.index(angle["state"])] = turn
    id_of = dict(zip(scenario.names, scenario.ids.tolist()))
    for attack in scenario.attacks:
        if "sensors" in attack:
            attack["sensors"] = [id_of.get(sensor, sensor) for sensor in attack["sensors"]]
    if document.get("edges"):
        pairs = scenario.indices(document["edges"], f"{place}: edges")
        scenario.edges = np.unique(np.sort(pairs, axis=1), axis=0)
    return scenario


def read_scenario(path: Path, summary: Optional[Json] = None) -> Scenario:
    try:
        scenario = _parse(read_json(path), summary or {}, str(path))
        now = set(scenario.ids.tolist())
        for earlier in path.parent.glob(f"{path.stem}.before-*.json"):
            ids = {int(sensor["id"]) for sensor in read_json(earlier)["sensors"]}
            scenario.removed |= ids - now
            scenario.added |= now - ids
        return scenario
    except KeyError as error:
        raise BadInput(f"{path}: is not a scenario: {error} is missing") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise BadInput(f"{path}: is not a scenario: {error}") from None
