"""Many annealing chains side by side, with the worst replaced now and then."""

import numpy as np
from numba import njit

from aohr_pyomo.arrays import Floats
from aohr_pyomo.search.problem import Tracker

DRAWS = 12


@njit(cache=True, nogil=True)
def _propose(points: Floats, draws: Floats, P: Floats) -> Floats:
    size, chains = points.shape
    trial = points.copy()
    for c in range(chains):
        u = draws[c]
        step = 10.0 ** (-P[0] * u[1])
        k = int(u[2] * size)
        if u[0] < P[1]:
            trial[k, c] += step * (2 * u[3] - 1)
        elif u[0] < P[1] + P[2]:
            for j in range(2 + int(2 * u[2])):
                trial[int(u[3 + 2 * j] * size), c] += step * (2 * u[4 + 2 * j] - 1)
        elif u[0] < P[1] + P[2] + P[3]:
            for j in range(k, min(k + 2 + int(4 * u[4]), size)):
                trial[j, c] += step * (2 * u[3] - 1)
        elif u[0] < P[1] + P[2] + P[3] + P[4]:
            a = int(u[3] * chains)
            for j in range(k, min(k + 1 + int(6 * u[4]), size)):
                trial[j, c] = points[j, a]
        else:
            a, b = int(u[3] * chains), int(u[4] * chains)
            step = 10.0 ** (-2 * u[1])
            for j in range(size):
                trial[j, c] += step * (points[j, a] - points[j, b])
    for j in range(size):
        for c in range(chains):
            trial[j, c] = min(max(trial[j, c], 0.0), 1.0)
    return trial


@njit(cache=True, nogil=True)
def _accept(
    points: Floats,
    held: Floats,
    trial: Floats,
    objective: Floats,
    violation: Floats,
    draws: Floats,
    temperature: float,
    penalty: float,
) -> None:
    """Metropolis on log(objective) + penalty * violation; `held` has both for each chain."""
    for c in range(points.shape[1]):
        level = np.log(objective[c] + 1e-12)
        rise = level - held[0, c] + penalty * (violation[c] - held[1, c])
        if rise <= 0 or (rise < 30 * temperature and draws[c, -1] < np.exp(-rise / temperature)):
            held[0, c], held[1, c] = level, violation[c]
            for j in range(len(points)):
                points[j, c] = trial[j, c]


def anneal(
    evaluate: Tracker,
    rng: np.random.Generator,
    start: Floats,
    *,
    steps: int,
    temperature: tuple[float, float],
    penalty: tuple[float, float],
    culls: int,
    cull_share: float,
    P=None,
) -> None:
    """Run one chain from each column of `start`. Temperature and penalty change geometrically."""
    points = np.array(start, order="C")
    chains = points.shape[1]
    held = np.full((2, chains), np.inf)
    held[1] = 0
    culled, every = int(cull_share * chains), max(steps // culls, 1)
    schedule = zip(np.geomspace(*temperature, steps), np.geomspace(*penalty, steps), strict=True)
    for step, (heat, weight) in enumerate(schedule):
        draws = rng.random((chains, DRAWS))
        trial = _propose(points, draws, P) if step else points
        _accept(points, held, trial, *evaluate(trial), draws, heat, weight)
        if culled and (step + 1) % every == 0:
            ranked = np.argsort(held[0] + weight * held[1], kind="stable")
            worst, best = ranked[-culled:], ranked[:culled]
            points[:, worst], held[:, worst] = points[:, best], held[:, best]
