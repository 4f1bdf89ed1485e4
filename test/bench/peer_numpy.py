"""The Monte Carlo measures of Algorithm 1, vectorised over runs and sensors.

Prints the seconds taken, imports excluded, and the last eta_max.

    python3 peer_numpy.py SCENARIO RUNS
"""
import sys
import time

import numpy as np

from model import load, uniform


def main() -> None:
    start = time.perf_counter()
    model, runs = load(sys.argv[1]), int(sys.argv[2])
    sensors, dimension = model.C.shape
    random = np.random.default_rng(1)
    mixing = np.eye(sensors) - model.alpha * model.laplacian
    attacked, rows = model.gain != 1, model.C[:, :, None]
    state = np.repeat(model.initial_state[:, None], runs, axis=1)
    estimates = np.repeat(uniform(random, model.initial_range, 1, dimension, runs), sensors, axis=0)
    eta = np.empty((model.steps, 3 + sensors))
    for step in range(model.steps):
        state = model.A @ state + uniform(random, model.process_noise, dimension, runs)
        readings = model.C @ state + uniform(random, model.sensor_noise, sensors, runs)
        readings *= model.gain[:, None]
        estimates = model.A @ estimates
        innovations = readings - np.einsum("sj,sjr->sr", model.C, estimates)
        estimates += rows * np.clip(innovations, -model.beta, model.beta)[:, None, :]
        for _ in range(model.rounds):
            estimates = (mixing @ estimates.reshape(sensors, -1)).reshape(estimates.shape)
        deviations = estimates - state
        errors = np.sqrt(np.einsum("sjr,sjr->sr", deviations, deviations))
        forged, honest = errors[attacked].max(axis=0), errors[~attacked].max(axis=0)
        eta[step, :3] = np.maximum(forged, honest).mean(), forged.mean(), honest.mean()
        eta[step, 3:] = errors.mean(axis=1)
    print(f"{time.perf_counter() - start:.4f} {eta[-1, 0]:.3f}")


if __name__ == "__main__":
    main()
