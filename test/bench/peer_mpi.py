"""Algorithm 1 with one MPI rank per sensor. Prints steps per second and the last worst error.

    mpirun -n SENSORS python3 peer_mpi.py SCENARIO STEPS
"""
import sys
import time

import numpy as np
from mpi4py import MPI

from model import load, uniform

WARM_UP = 5


def main() -> None:
    model, steps = load(sys.argv[1]), int(sys.argv[2])
    world = MPI.COMM_WORLD
    rank, (sensors, dimension) = world.Get_rank(), model.C.shape
    neighbours = [int(k) for k in np.flatnonzero(model.laplacian[rank] < 0)]
    random = np.random.default_rng(1)
    estimate, state = uniform(random, model.initial_range, dimension), model.initial_state
    row, readings = model.C[rank], np.empty(sensors)
    heard, estimates = np.empty((len(neighbours), dimension)), np.empty((sensors, dimension))
    start = 0.0
    for step in range(WARM_UP + steps):
        if step == WARM_UP:
            start = time.perf_counter()
        if rank == 0:
            state = model.A @ state + uniform(random, model.process_noise, dimension)
            readings = model.gain * (model.C @ state + uniform(random, model.sensor_noise, sensors))
        world.Bcast(readings)
        estimate = model.A @ estimate
        estimate += row * min(model.beta, max(-model.beta, readings[rank] - row @ estimate))
        for _ in range(model.rounds):
            requests = [world.Irecv(heard[k], other) for k, other in enumerate(neighbours)]
            requests += [world.Isend(estimate, other) for other in neighbours]
            MPI.Request.Waitall(requests)
            estimate = estimate - model.alpha * (len(neighbours) * estimate - heard.sum(axis=0))
        world.Gather(estimate, estimates)
    if rank == 0:
        worst = np.linalg.norm(estimates - state, axis=1).max()
        print(f"{steps / (time.perf_counter() - start):.2f} {worst:.3f}")


if __name__ == "__main__":
    main()
