"""What the record leaves open: the smoothest rule of equal MSI, and each curve value's leeway."""

from collections.abc import Callable

import numpy as np

from aohr_pyomo.analyses.calibration.problem import Problem
from aohr_pyomo.analyses.workers import Advance
from aohr_pyomo.arrays import Floats
from aohr_pyomo.search.anneal import anneal
from aohr_pyomo.search.problem import Tracker

EQUAL = 1e-5
"""MSIs this close, relatively, are the same."""

LEEWAY = 0.01
LEVELS = 51


def finish(
    problem: Problem, point: Floats, seed: int, evaluations: int, advance: Advance
) -> tuple[Floats, int, Floats | None]:
    """The smoothest point as good as this one, the evaluations that took, and its leeway."""
    spent = 0
    if evaluations:
        rng = np.random.default_rng(seed)
        tracker = smoothest(problem, point, rng, evaluations, lambda n: advance(n / evaluations))
        point, spent = point if tracker.point is None else tracker.point, tracker.evaluations
    scanned = "curves" in problem.space.rows and not problem.solver
    return point, spent, leeway(problem, point) if scanned else None


def roughness(problem: Problem, points: Floats) -> Floats:
    """The sum of squared steps from month to month round the year, as shares of each range."""
    parameters, total = problem.space.decode(points), np.zeros(points.shape[1])
    for r in problem.space.ranges:
        if r.seasonal:
            values = parameters[r.name].reshape(-1, r.shape[-1], points.shape[1]) / np.max(r.high)
            total += ((values - np.roll(values, 1, axis=1)) ** 2).sum(axis=(0, 1))
    return total


def smoothest(
    problem: Problem,
    point: Floats,
    rng: np.random.Generator,
    evaluations: int,
    on_evaluated: Callable[[int], None],
) -> Tracker:
    cost = problem.cost()
    (msi,), (violation,) = cost(point[:, None])

    def rough(points: Floats) -> tuple[Floats, Floats]:
        new_msi, new_violation = cost(points)
        worse = (new_msi > msi * (1 + EQUAL)) | (new_violation > violation)
        return roughness(problem, points), 1.0 * worse

    tracker = Tracker(rough, len(point), on_evaluated)
    chains = min(128, max(evaluations // 500, 4))
    with tracker:
        anneal(
            tracker,
            rng,
            np.repeat(point[:, None], chains, axis=1),
            steps=max(evaluations // chains, 1),
            temperature=(1e-3, 1e-6, 1e-7),
            penalty=(1e6, 1e6, 1e6),
            culls=200,
            cull_share=0.25,
        )
    return tracker


def leeway(problem: Problem, point: Floats) -> Floats:
    """How far each curve value can move alone, as (curve, season, lowest or highest).

    Within that range MSI is at most 1% worse and the limits are kept as well as before.
    """
    space, cost = problem.space, problem.cost()
    point = space.ordered(point[:, None])[:, 0]
    rows, curves = space.rows["curves"], space.decode(point[:, None])["curves"][..., 0]
    count, seasons = curves.shape
    (msi,), (violation,) = cost(point[:, None])
    found = np.empty((count, seasons, 2))
    for k, season in np.ndindex(count, seasons):
        column = rows.start + season + seasons * np.arange(count)
        levels = np.union1d(np.linspace(0, 1, LEVELS), point[column[k]])
        trials = np.repeat(point[:, None], len(levels), axis=1)
        # A curve that is passed is pushed along, so that the order holds.
        trials[column[: k + 1]] = np.maximum(trials[column[: k + 1]], levels)
        trials[column[k:]] = np.minimum(trials[column[k:]], levels)
        trials[column[k]] = levels
        new_msi, new_violation = cost(trials)
        fails = (new_msi > msi * (1 + LEEWAY)) | (new_violation > violation + 1e-12)
        own = point[column[k]]
        below = levels[fails & (levels < own)].max(initial=-1.0)
        above = levels[fails & (levels > own)].min(initial=2.0)
        open_range = levels[(levels > below) & (levels < above)][[0, -1]]
        found[k, season] = open_range * problem.study.seasonal_capacity[season]
    return found
