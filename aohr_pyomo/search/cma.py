"""CMA-ES, for a few smooth values."""

import runpy
from functools import cache
from importlib.metadata import distribution
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from aohr_pyomo.search.tracker import Tracker
from aohr_pyomo.support.arrays import Floats

PENALTY = 100.0
"""Missing a limit by a thousandth weighs as much as a tenth more of the objective."""
SETTLED = 0.007
"""A search has settled when its costs vary by less than this share over `PATIENCE` generations."""
PATIENCE = 15
REFINING_PATIENCE = 8
"""The generations in which a refining search must gain as much on its best rule, to go on."""


@cache
def _library() -> Any:
    """cmaes's plain CMA, from the one file that holds it.

    Importing the package would load scipy.stats for its other searches, which is a tenth of a fit.
    """
    return runpy.run_path(str(distribution("cmaes").locate_file("cmaes/_cma.py")))["CMA"]


def penalised(objective: Floats, violation: Floats) -> Floats:
    """The one cost by which points are ranked."""
    return np.log(objective) + PENALTY * violation


def cma(
    tracker: Tracker,
    rng: np.random.Generator,
    start: Floats,
    *,
    evaluations: int,
    population: int,
    spread: float,
    refining: bool = False,
) -> None:
    """Minimise a positive objective from `start`, without bounds, until the search settles."""
    population = max(min(population, evaluations // 4), 4)
    seed = int(rng.integers(2**32))
    search = _library()(start.copy(), spread, seed=seed, population_size=population)
    quartiles: list[float] = []
    bests: list[float] = []
    # After each small matrix, BLAS's idle threads would spin on the cores that the kernels need.
    with threadpool_limits(1, "blas"):
        for generation in range(max(evaluations // population, 1)):
            points = np.array([search.ask() for _ in range(population)])
            if generation == 0:
                points[0] = start
            costs = penalised(*tracker(points.T))
            search.tell(list(zip(points, costs, strict=True)))
            quartiles.append(float(np.quantile(costs, 0.25)))
            if refining and not tracker.violation:
                bests.append(float(np.log(tracker.objective)))
            stalled = has_settled(bests, REFINING_PATIENCE)
            if stalled or has_settled(quartiles, PATIENCE) or search.should_stop():
                break


def has_settled(costs: list[float], patience: int) -> bool:
    """From one cost of each generation. They are logarithms."""
    return len(costs) >= patience and bool(np.ptp(costs[-patience:]) < SETTLED)
