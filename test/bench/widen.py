"""Prints a scenario again with a larger state, a dense and stable A, and no attack.

    python3 widen.py SCENARIO DIMENSION
"""
import json
import sys

import numpy as np


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as file:
        scenario = json.load(file)
    dimension, random = int(sys.argv[2]), np.random.default_rng(1)
    rotation = np.linalg.qr(random.normal(size=(dimension, dimension)))[0]
    scenario["system"].update(A=(0.99 * rotation).tolist(), process_noise_bound=1,
                              initial_error_bound=1000)
    for sensor in scenario["sensors"]:
        sensor["C"] = random.normal(size=dimension).tolist()
    scenario["plant"]["initial_state"] = [1] * dimension
    del scenario["attacks"]
    json.dump(scenario, sys.stdout)


if __name__ == "__main__":
    main()
