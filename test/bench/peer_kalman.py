"""A plain Kalman filter in information form, which defends nothing, and sensord's Python module.

Prints the microseconds of processor time in a step of each, on the same readings.

    python3 peer_kalman.py SCENARIO STEPS
"""
import json
import sys
import time
from typing import Callable

import numpy as np
import sensord

from model import Array

WARM_UP = 50


class Kalman:
    """It works out the readings' information once, as they all come in every step."""

    def __init__(self, A: Array, C: Array, process_noise: float, sensor_noise: float) -> None:
        self.A, self.C = A, C
        self.Q = process_noise ** 2 / 3 * np.eye(len(A))
        self.weighted = C.T / (sensor_noise ** 2 / 3)
        self.information = self.weighted @ C
        self.x, self.P = np.zeros(len(A)), np.eye(len(A))

    def step(self, readings: Array) -> None:
        prior = self.A @ self.x
        self.P = np.linalg.inv(np.linalg.inv(self.A @ self.P @ self.A.T + self.Q)
                               + self.information)
        self.x = prior + self.P @ (self.weighted @ (readings - self.C @ prior))


def time_steps(step: Callable[[Array], object], readings: list[Array]) -> float:
    for row in readings[:WARM_UP]:
        step(row)
    start = time.process_time()
    for row in readings[WARM_UP:]:
        step(row)
    return 1e6 * (time.process_time() - start) / (len(readings) - WARM_UP)


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        scenario = json.load(file)
    system, random = scenario["system"], np.random.default_rng(1)
    A, state = np.array(system["A"], dtype=float), np.array(scenario["plant"]["initial_state"])
    C = np.array([sensor["C"] for sensor in scenario["sensors"]], dtype=float)
    drift = float(np.min(system["process_noise_bound"])) / len(A) ** 0.5
    noise = system["sensor_noise_bound"]
    readings = []
    for _ in range(WARM_UP + int(sys.argv[2])):
        state = A @ state + random.uniform(-drift, drift, len(A))
        readings.append(C @ state + random.uniform(-noise, noise, len(C)))
    plain = time_steps(Kalman(A, C, drift, noise).step, readings)
    ours = time_steps(sensord.Network.from_scenario(scenario).step, readings)
    print(f"{plain:.2f} {ours:.2f}")


if __name__ == "__main__":
    main()
