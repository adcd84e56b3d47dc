"""The perfect-foresight bound for one reservoir by discrete backward dynamic programming."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.compiler import compiled, helper
from aohr_pyomo.errors import SolverError
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import fed_inflows, left_to_reservoirs, most_generous, outlets
from aohr_pyomo.support.arrays import Floats

# Cost-to-go tables are kept for this many states at a time; longer records recompute them.
STATES_KEPT = 10_000_000


class _Ask(NamedTuple):
    """One period's demand, the `need` that backup supplies leave, and the `most` to release."""

    demand: float
    need: float
    most: float


@helper
def _cost(water: float, state: int, ask: _Ask, cap: float) -> float:
    """`water` is what is left to release after reaching `state`. An empty reservoir loses none."""
    if water < 0 and state > 0:
        return np.inf
    release = min(max(water, 0.0), ask.most)
    ratio = (ask.need - release) / ask.demand if ask.demand > 0 else 0.0
    return ratio * ratio if ratio <= cap else np.inf


@compiled
def _step_back(have: Floats, keep: Floats, ahead: Floats, ask: _Ask, cap: float) -> Floats:
    """The cost to go from each state, given the water it has and what each end state keeps.

    The cost is convex in have - keep, so the best end state rises with the start state. Filling in
    states by bisection then searches every transition that can be best, in n log n time.
    """
    count = len(have)
    costs = np.empty(count)
    best = np.zeros(count, np.int64)
    stride = 1
    while 2 * stride <= count:
        stride *= 2
    while stride:
        for i in range(stride - 1, count, 2 * stride):
            low = best[i - stride] if i >= stride else 0
            high = best[i + stride] if i + stride < count else len(keep) - 1
            least, chosen = np.inf, low
            for j in range(low, high + 1):
                total = _cost(have[i] - keep[j], j, ask, cap) + ahead[j]
                if total < np.inf and total <= least:
                    least, chosen = total, j
            costs[i], best[i] = least, chosen
        stride //= 2
    return costs


@compiled
def _best_end(have: float, keep: Floats, ahead: Floats, ask: _Ask, cap: float) -> int:
    """The state to end in, or -1 if none can be reached within the limits."""
    least, chosen = np.inf, -1
    for j in range(len(keep)):
        total = _cost(have - keep[j], j, ask, cap) + ahead[j]
        if total < least:
            least, chosen = total, j
    return chosen


class _Lake:
    """The balance as have(S0) = release + spill + keep(S1), each side with half the area loss."""

    def __init__(self, study: Study, states: int) -> None:
        (self.reservoir,) = study.reservoirs
        lake = self.reservoir
        self.net = fed_inflows(study)[:, 0] - lake.loss - lake.min_release
        self.half = lake.depth / 2
        self.unit = np.linspace(0, 1, states)
        self.knots = lake.area.storage if lake.area else np.array([0, lake.capacity.max()])

    def have(self, t: int, storage: Floats) -> Floats:
        """The water that a start storage leaves to release, spill or keep."""
        area = self.reservoir.area
        return storage + self.net[t] - (self.half[t] * area.at(storage) if area else 0.0)

    def keep(self, t: int, storage: Floats) -> Floats:
        """The water that it takes to end at a storage."""
        area = self.reservoir.area
        return storage + self.half[t] * area.at(storage) if area else storage

    def levels(self, t: int) -> Floats:
        """The end storage of each state."""
        return self.reservoir.capacity[t] * self.unit

    def end(self, t: int, left: float) -> Floats:
        """The end storage when this much water is not released."""
        storage = np.interp(left, self.keep(t, self.knots), self.knots)
        return np.minimum(storage, self.reservoir.capacity[t])


def best_releases(study: Study, states: int, cap: float = 1.0, end_storage: float = 0.0) -> Floats:
    """Releases that the reservoir can really make, so their MSI is never below the optimum."""
    study = most_generous(study)
    lake = _Lake(study, states)
    (need,) = left_to_reservoirs(study)
    most = np.minimum(need, outlets(study)[:, 0])
    asks = [_Ask._make(row) for row in np.column_stack([study.demand, need, most]).tolist()]
    periods = study.periods
    chunk = max(STATES_KEPT // states, int(periods**0.5), 1)

    def costs_to_go(first: int, last_costs: Floats) -> list[Floats]:
        """From the end of period first - 1 to the end of the chunk's last period."""
        tables = [last_costs]
        for t in reversed(range(first, min(first + chunk, periods))):
            have = lake.have(t, lake.levels(max(t - 1, 0)))
            keep = lake.keep(t, lake.levels(t))
            tables.append(_step_back(have, keep, tables[-1], asks[t], cap))
        return tables[::-1]

    firsts = range(0, periods, chunk)
    ends = [np.where(lake.levels(periods - 1) >= end_storage * (1 - 1e-12), 0.0, np.inf)]
    for first in reversed(firsts[1:]):
        ends.append(costs_to_go(first, ends[-1])[0])
    releases = np.empty(periods)
    path = np.full(periods + 1, lake.reservoir.initial)
    for first in firsts:
        for t, ahead in enumerate(costs_to_go(first, ends.pop())[1:], first):
            have = float(lake.have(t, path[t]))
            keep = lake.keep(t, lake.levels(t))
            state = _best_end(have + 1e-12 * abs(have), keep, ahead, asks[t], cap)
            if state < 0:
                raise SolverError(
                    "dp found no solution: the limit on shortage or end storage cannot be met "
                    "on its grid; loosen the limit, or raise dp.states with --settings"
                )
            releases[t] = min(max(have - keep[state], 0.0), most[t])
            path[t + 1] = lake.end(t, have - releases[t])
    return _spend_surplus(lake, most, releases, path, end_storage)


def _spend_surplus(
    lake: _Lake, most: Floats, releases: Floats, path: Floats, end_storage: float
) -> Floats:
    """Undo the slivers of shortage that only served to land on the grid, where water is spare."""
    needed = np.full(len(path), float(end_storage))
    for t in reversed(range(len(most))):
        if releases[t] > 0 or needed[t + 1] > 0:
            want = releases[t] + lake.keep(t, needed[t + 1])
            have = lake.have(t, lake.knots)
            least = np.interp(want, have, lake.knots) if (np.diff(have) > 0).all() else np.inf
            needed[t] = min(least, path[t])
        else:
            needed[t] = 0.0
    storage = path[0]
    spent = releases.copy()
    for t in range(len(most)):
        water = float(lake.have(t, storage))
        spent[t] = min(max(water - lake.keep(t, needed[t + 1]), releases[t]), most[t])
        storage = lake.end(t, water - spent[t])
    return spent
