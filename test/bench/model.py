"""What the two Python peers need from a scenario: scalar sensors and one fixed scale attack."""
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Model:
    A: Array
    C: Array
    laplacian: Array
    alpha: float
    beta: float
    rounds: int
    gain: Array  # Per sensor: what the attacker multiplies its reading by.
    initial_state: Array
    initial_range: list[float]
    process_noise: list[float]
    sensor_noise: list[float]
    steps: int


def load(path: str) -> Model:
    with open(path, encoding="utf-8") as file:
        scenario: dict[str, Any] = json.load(file)
    index = {sensor["id"]: i for i, sensor in enumerate(scenario["sensors"])}
    adjacency = np.zeros((len(index), len(index)))
    for one, other in scenario["edges"]:
        adjacency[index[one], index[other]] = adjacency[index[other], index[one]] = 1
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    spectrum = np.linalg.eigvalsh(laplacian)
    gain = np.ones(len(index))
    attack = scenario["attacks"][0]
    gain[[index[sensor] for sensor in attack["sensors"]]] = attack["value"]
    plant, settings = scenario["plant"], scenario["filter"]
    return Model(
        A=np.array(scenario["system"]["A"], dtype=float),
        C=np.array([sensor["C"] for sensor in scenario["sensors"]], dtype=float),
        laplacian=laplacian,
        alpha=2 / (spectrum[1] + spectrum[-1]),
        beta=settings["beta"],
        rounds=settings["rounds"],
        gain=gain,
        initial_state=np.array(plant["initial_state"], dtype=float),
        initial_range=settings["initial_estimate"]["uniform"],
        process_noise=plant["process_noise"]["uniform"],
        sensor_noise=plant["sensor_noise"]["uniform"],
        steps=plant["steps"],
    )


def uniform(random: np.random.Generator, ends: list[float], *shape: int) -> Array:
    return random.uniform(ends[0], ends[1], shape)
