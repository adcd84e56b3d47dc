"""Stochastic dynamic programming for one reservoir: the value of water without foresight."""

import numpy as np

from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

SAMPLES = 40
MAX_YEARS = 400


def water_values(
    study: Study, inflows: Floats, seen: Floats, states: int, classes: int
) -> tuple[Floats, Floats]:
    """Class edges (season, edge) and marginal values of end storage (season, class, state).

    Inflow classes form a seasonal Markov chain, and each class stands for the inflows seen in it.
    The recursion runs on the derivative of the cost to go, so releases need no grid. `inflows` is
    (member, period), and `seen` is what the rule takes them to be, by which they are classed.
    """
    (lake,) = study.reservoirs
    seasons, levels = study.seasons, np.linspace(0, lake.capacity.max(), states)
    area = lake.area.at(levels) if lake.area else np.zeros(states)
    members = [study.season == season for season in range(seasons)]
    shares = np.arange(1, classes) / classes
    edges = np.array([np.quantile(seen[:, member], shares) for member in members])
    state = (seen[:, :, None] > edges[study.season]).sum(axis=2)

    # One count spread as the classes' overall shares keeps a rarely seen class from being certain.
    moves = np.zeros((seasons, classes, classes))
    np.add.at(moves, (study.season[1:], state[:, :-1], state[:, 1:]), 1)
    for season, member in enumerate(members):
        moves[season] += (
            np.bincount(state[:, member].ravel(), None, classes) / state[:, member].size
        )
    moves /= moves.sum(axis=2, keepdims=True)

    def samples(flows: Floats) -> Floats:
        if len(flows) <= SAMPLES:
            return flows
        return np.quantile(flows, (np.arange(SAMPLES) + 0.5) / SAMPLES)

    water, demand, capacity = [], [], []
    for member in members:
        start = levels - (lake.loss + lake.min_release)[member].mean()
        start -= lake.depth[member].mean() * area
        flows = [samples(inflows[:, member][state[:, member] == c]) for c in range(classes)]
        water.append([start + flow[:, None] for flow in flows])
        demand.append(study.demand[member].mean())
        capacity.append(lake.capacity[member].mean())

    values = np.zeros((seasons, classes, states))
    for _ in range(MAX_YEARS):
        before = values.copy()
        for season in reversed(range(seasons)):
            worth = np.zeros((classes, states))
            for c, available in enumerate(water[season]):
                if len(available):
                    curve = _worth(levels, values[season, c], demand[season], capacity[season])
                    worth[c] = np.interp(available, *curve, right=0.0).mean(axis=0)
            values[season - 1] = moves[season] @ worth
        if np.abs(values - before).max() <= 1e-6 * values.max():
            break
    return edges, np.minimum.accumulate(values, axis=2)


def _worth(levels: Floats, kept: Floats, demand: float, capacity: float) -> tuple[Floats, Floats]:
    """The marginal value of available water, as a curve, when it is split at equal margins."""
    storage = np.append(levels[levels < capacity], capacity)
    kept = np.interp(storage, levels, kept)
    if demand == 0:
        return storage, kept
    # Before the reservoir keeps anything, and after it is full, all extra water is released.
    margins = np.concatenate([[max(2 / demand, kept[0])], kept, [0.0]])
    release = (demand - demand**2 * margins / 2).clip(min=0)
    return np.concatenate([[0.0], storage, [capacity]]) + release, margins
