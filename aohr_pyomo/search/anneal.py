"""Many annealing chains side by side, with the worst replaced now and then."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.compiler import compiled
from aohr_pyomo.search.tracker import Tracker
from aohr_pyomo.support.arrays import Floats, Ints

DRAWS = 9
"""The random numbers that one move takes."""
QUENCH_FROM, EXACT_FROM = 0.7, 0.995
"""The shares of the steps after which the chains cool quickly, and are scored exactly."""


class Moves(NamedTuple):
    """What the moves need to know of the problem."""

    ordered: Callable[[Floats], Floats]
    """Writes points of one meaning in one way, so that chains can learn from one another."""
    trade_offs: Ints
    """Rows of (coordinate, first, stop): a value, and a run of others that can make up for it."""
    crossing: float
    """How often a chain takes values from another, beside all the other moves together."""


@compiled
def _propose(
    points: Floats, draws: Floats, finest: float, trade_offs: Ints, crossing: float
) -> Floats:
    """One move a row of `draws`, for each chain in turn. Sizes run from `finest` to 1."""

    def inside(value: float) -> float:
        return min(max(value, 0.0), 1.0)

    size, chains = points.shape
    reach = np.log(finest)
    trial = np.empty((size, len(draws)))
    for j in range(size):
        for first in range(0, len(draws), chains):
            own, into = points[j], trial[j, first:]
            for c in range(chains):
                into[c] = own[c]
    for c in range(len(draws)):
        u = draws[c]
        kind = u[0] * (1 + crossing)
        k = int(u[2] * size)
        step = np.exp(reach * u[1])
        if kind < 0.28:  # nudge one to three coordinates
            for j in range(1 + int(kind >= 0.15) + int(kind >= 0.23)):
                k = int(u[2 + 2 * j] * size)
                trial[k, c] = inside(trial[k, c] + step * (2 * u[3 + 2 * j] - 1))
        elif kind < 0.5:  # draw one afresh
            trial[k, c] = u[3]
        elif kind < 0.7:  # move one to near its neighbour
            near = trial[(k + 2 * int(2 * u[4]) - 1) % size, c]
            trial[k, c] = inside(near + step * (2 * u[3] - 1))
        elif kind < 0.85:  # move a value and a run that trades against it
            k, first, stop = trade_offs[int(u[2] * len(trade_offs))]
            trial[k, c] = inside(trial[k, c] + step * (2 * u[3] - 1))
            for j in range(first, stop):
                trial[j, c] = inside(trial[j, c] + step * (2 * u[4] - 1) * u[5])
        elif kind < 1:  # follow the difference of two chains, which runs along narrow valleys
            a = int(u[3] * chains)
            b = int(u[4] * chains)
            step = np.exp(2 / 3 * reach * u[1])
            for j in range(size):
                trial[j, c] = inside(trial[j, c] + step * (points[j, a] - points[j, b]))
        else:  # take a run of coordinates from another chain
            for j in range(k, min(k + 1 + int(6 * u[4]), size)):
                trial[j, c] = points[j, int(u[3] * chains)]
    return trial


@compiled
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
    """Metropolis on log(objective) + penalty * violation; `held` has both for each chain.

    A chain takes the best of its tries that pass, preferring one that changes the cost at all.
    """
    chains = points.shape[1]
    for c in range(chains):
        taken, taken_level, least = -1, 0.0, np.inf
        for k in range(c, len(objective), chains):
            level = np.log(objective[k] + 1e-12)
            rise = level - held[0, c] + penalty * (violation[k] - held[1, c])
            heat = rise / temperature
            passes = rise <= 0 or (heat < 30 and draws[k, -1] < np.exp(-heat))
            rank = 1e300 if rise == 0 else rise
            if passes and rank < least:
                taken, taken_level, least = k, level, rank
        if taken >= 0:
            held[0, c], held[1, c] = taken_level, violation[taken]
            for j in range(len(points)):
                points[j, c] = trial[j, taken]


def anneal(
    evaluate: Tracker,
    rng: np.random.Generator,
    start: Floats,
    moves: Moves,
    *,
    steps: int,
    tries: int,
    temperature: tuple[float, float, float],
    penalty: tuple[float, float, float],
    culls: int,
    cull_share: float,
) -> None:
    """Run one chain from each column of `start`, with `tries` moves a chain in every step.

    Temperature and penalty pass geometrically through their three values. A soft penalty lets
    chains cross ground outside the limits; it is stiffened if too few of them come back.
    """
    points = np.array(start, order="C")
    chains = points.shape[1]
    held = np.array([np.full(chains, np.inf), np.zeros(chains)])
    culled = int(cull_share * chains)
    every = max(steps // culls, 1)
    stiffening = 1.0
    heats, weights = (
        np.exp(np.interp(np.arange(steps) / steps, (0, QUENCH_FROM, 1), np.log(values))).tolist()
        for values in (temperature, penalty)
    )
    for step in range(steps):
        if step == int(EXACT_FROM * steps) and evaluate.exact:
            evaluate.make_exact()
            if evaluate.point is not None:
                points[:, held[0].argmax()] = evaluate.point
            objective, held[1] = evaluate(points)
            held[0] = np.log(objective + 1e-12)
        points = moves.ordered(points)
        draws = rng.random((chains * tries, DRAWS))
        weight = weights[step] * stiffening
        # A hot chain gains nothing from a move that is smaller than its temperature.
        finest = min(max(heats[step], 0.001), 0.7)
        trial = points
        if step:
            trial = _propose(points, draws, finest, moves.trade_offs, moves.crossing)
        objective, violation = evaluate(trial)
        _accept(points, held, trial, objective, violation, draws, heats[step], weight)
        if culled and (step + 1) % every == 0:
            ranked = np.argsort(held[0] + weight * held[1], kind="stable")
            worst, best = ranked[-culled:], ranked[:culled]
            points[:, worst], held[:, worst] = points[:, best], held[:, best]
            if step > steps / 3 and (held[1] == 0).mean() < 0.02:
                stiffening = min(stiffening * 1.5, 1e6)
