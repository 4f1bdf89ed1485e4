"""Places sensors so that distances on the page follow hops. The same graph, the same places."""
import numpy as np

from .folder import Array
from .scenario import Scenario

MOST_REFINED = 300
MOST_PIVOTS = 40
SEARCH_BUDGET = 10_000_000
GOLDEN_ANGLE = 2.399963229728653


def _hops(neighbours: list[list[int]], start: int) -> Array:
    hops = [-1] * len(neighbours)
    hops[start] = 0
    queue = [start]
    for sensor in queue:
        for other in neighbours[sensor]:
            if hops[other] < 0:
                hops[other] = hops[sensor] + 1
                queue.append(other)
    return np.where(np.array(hops) < 0, max(hops) + 1.0, hops)


def _on_circle(angles: Array) -> Array:
    return np.column_stack([np.sin(angles), np.cos(angles)])


def _project(hops: Array) -> Array:
    """Classical scaling, from the hops between a few pivots (rows) and all sensors."""
    centred = hops ** 2 - (hops ** 2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    _, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    points = directions[:2].T * np.sqrt(sizes[:2])
    return np.asarray(points * hops.max() / np.ptp(points, axis=0).max())


def _refine(points: Array, hops: Array) -> Array:
    """Stress majorisation."""
    weights = np.divide(1, hops ** 2, out=np.zeros_like(hops), where=hops > 0)
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, 1e-10, hermitian=True)
    for _ in range(150):
        apart = np.linalg.norm(points[:, None] - points[None], axis=2)
        pull = weights * hops / np.maximum(apart, 1e-9)
        points = solver @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def place(scenario: Scenario) -> Array:
    count = scenario.count
    if scenario.positions is not None and np.ptp(scenario.positions, axis=0).any():
        return scenario.positions
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in scenario.edges.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    if count <= MOST_REFINED:
        rows = [_hops(neighbours, sensor) for sensor in range(count)]
    else:
        rows = [_hops(neighbours, 0)]
        while len(rows) < min(MOST_PIVOTS, 3 + SEARCH_BUDGET // (len(scenario.edges) + 1)):
            rows.append(_hops(neighbours, int(np.min(rows, axis=0).argmax())))
    hops = np.array(rows)
    if hops.max() <= 2:
        return _on_circle(2 * np.pi * np.arange(count) / count)
    # The nudge parts sensors that have the same neighbours.
    points: Array = _project(hops) + 0.1 * _on_circle(GOLDEN_ANGLE * np.arange(count))
    return _refine(points, hops) if count <= MOST_REFINED else points
