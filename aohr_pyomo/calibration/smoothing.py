"""What the record leaves open: the smoothest rule of equal MSI, and each curve value's leeway."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.restart import Found, Restart
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Advance

EQUAL = 1e-5
"""MSIs this close, relatively, are the same."""

PULLS = (1.0, 0.5, 0.15)
"""The shares of the way to a straight line that a stretch is moved."""
BATCH = 128
"""The trials that are scored at once."""
LEEWAY = 0.01
"""A value may move until MSI is worse by this share."""
LEVELS = 51
"""The levels, from empty to full, at which each curve value is tried."""


class Finished(NamedTuple):
    """The point to keep, the evaluations after the restarts, and its curves' `leeway`."""

    point: Floats
    evaluations: int
    leeway: Floats | None


def finish(best: Found, combining: Restart, smoothing: int, advance: Advance) -> Finished:
    """Try to better the `best` restart, and then smooth with so many evaluations."""
    problem = combining.problem
    spent = 0
    if combining.evaluations and (combined := combining(lambda share: advance(0.8 * share))):
        best = min(best, combined, key=Found.rank)
        spent = combined.evaluations
    point, smoothed = smoothest(problem, best.point, smoothing, lambda share: advance(0.2 * share))
    scanned = "curves" in problem.space.rows and not problem.solver
    return Finished(point, spent + smoothed, leeway(problem, point) if scanned else None)


def roughness(problem: Problem, points: Floats) -> Floats:
    """The sum of squared steps from month to month round the year, as shares of each range."""
    parameters = problem.space.decode(points)
    total = np.zeros(points.shape[1])
    for span in problem.space.ranges:
        if span.seasonal:
            by_season = parameters[span.name].reshape(-1, span.shape[-1], points.shape[1])
            shares = by_season / (max(np.max(span.high), -np.min(span.low)) or 1.0)
            total += ((shares - np.roll(shares, 1, axis=1)) ** 2).sum(axis=(0, 1))
    return total


def _straightened(problem: Problem, point: Floats) -> Floats:
    """The point with each stretch of each curve drawn, wholly or partly, to a straight line."""
    moves = []
    for rows in problem.space.seasonal_rows():
        firsts = np.arange(len(rows))
        for length in range(2, len(rows) + 1):
            # A column for each month in which the stretch may begin.
            stretches = rows.start + (firsts + np.arange(length + 1)[:, None]) % len(rows)
            lines = np.linspace(point[stretches[0]], point[stretches[-1]], length + 1)
            moves.append(np.zeros((len(point), len(rows))))
            moves[-1][stretches, firsts] = lines - point[stretches]
    return point[:, None] + np.hstack([share * np.hstack(moves) for share in PULLS])


def smoothest(
    problem: Problem, point: Floats, evaluations: int, advance: Advance
) -> tuple[Floats, int]:
    """Pull the curves taut, one stretch at a time, for as long as that costs nothing."""
    if not evaluations or not problem.space.seasonal_rows():
        return point, 0
    cost = problem.cost()
    spent = 0
    (msi,), (violation,) = cost(point[:, None])
    while spent < evaluations:
        point = problem.space.ordered(point[:, None])[:, 0]
        trials = _straightened(problem, point)
        gains = roughness(problem, point[:, None]) - roughness(problem, trials)
        worth_trying = min((gains > 1e-5).sum(), evaluations - spent)
        order = np.argsort(-gains, kind="stable")[:worth_trying]
        # The largest gains come first, so the first batch with a free one holds the best.
        for first in range(0, len(order), BATCH):
            batch = trials[:, order[first : first + BATCH]]
            new_msi, new_violation = cost(batch)
            spent += batch.shape[1]
            advance(batch.shape[1] / evaluations)
            free = (new_msi <= msi * (1 + EQUAL)) & (new_violation <= violation)
            if free.any():
                point = batch[:, free.argmax()]
                break
        else:
            break
    return point, spent


def leeway(problem: Problem, point: Floats) -> Floats:
    """How far each curve value can move alone, as (curve, season, lowest or highest).

    Within that range MSI is at most 1% worse and the limits are kept as well as before.
    """
    space = problem.space
    cost = problem.cost()
    point = space.ordered(point[:, None])[:, 0]
    rows = space.rows["curves"]
    curves = space.decode(point[:, None])["curves"][..., 0]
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
        found[k, season] = open_range * problem.curve_ceiling[season]
    return found
