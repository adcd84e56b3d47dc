"""The periods in which a reservoir has too little water for its losses or its minimum release."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags


class Drying(NamedTuple):
    """Periods by reservoirs. `short` cannot make its minimum release; `dry` cannot cover losses."""

    short: Flags
    dry: Flags


def unavoidable_drying(study: Study) -> Drying:
    """Where reservoirs run out although they supply nothing and keep water as high as they can."""
    lakes, downstream = study.reservoirs, study.downstream
    net = study.stack("inflow") - study.stack("loss")
    required = study.stack("min_release")
    drying = Drying(*np.zeros((2, *net.shape), dtype=bool))
    if not may_run_out(study):
        return drying
    storage = np.array([lake.initial for lake in lakes], dtype=float)
    above: list[list[int]] = [[] for _ in range(len(lakes) + 1)]
    for i, below in enumerate(downstream):
        above[below] += [i, *above[i]]
    for t in range(study.periods):
        arrival = np.zeros(len(lakes) + 1)
        for i, lake in enumerate(lakes):
            # Water is counted as if the period ends empty; `rises` turns it into end storage.
            water = storage[i] + net[t, i] + arrival[i]
            levels = rises = np.array([0.0, lake.capacity.max()])
            if lake.area:
                half, levels = lake.depth[t] / 2, lake.area.storage
                water -= half * (lake.area.at(storage[i]) + lake.area.km2[0])
                rises = levels + half * (lake.area.km2 - lake.area.km2[0])
            for j in above[i]:
                drawn = min(max(required[t, i] - water, 0.0), storage[j])
                storage[j] -= drawn
                water += drawn
            rounding = 1e-12 * levels[-1]
            drying.dry[t, i] = water < -rounding
            drying.short[t, i] = water < required[t, i] - rounding
            room = np.interp(lake.capacity[t], levels, rises)
            kept = min(max(water - required[t, i], 0.0), room)
            storage[i] = np.interp(kept, rises, levels)
            arrival[downstream[i]] += max(water - kept, 0.0)
    return drying


def may_run_out(study: Study) -> bool:
    """Whether any period takes more from a reservoir than flows into it."""
    return any(
        (r.inflow - r.loss - r.min_release < r.depth * (r.area.km2[-1] if r.area else 0)).any()
        or bool(r.area and (r.inflow - r.loss - r.min_release < r.depth * r.area.km2[0]).any())
        for r in study.reservoirs
    )
