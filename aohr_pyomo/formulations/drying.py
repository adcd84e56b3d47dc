"""The periods in which a reservoir has too little water for its losses or its minimum release.

A study with a stage's terms is taken as `most_generous` gives it.
"""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.study.model import Reservoir, Study
from aohr_pyomo.study.network import OUTSIDE, network_of
from aohr_pyomo.study.terms import fed_inflows, left_to_reservoirs, outlets
from aohr_pyomo.support.arrays import Flags, Floats


class Drying(NamedTuple):
    """Periods by reservoirs. `short` cannot make its minimum release; `dry` cannot cover losses.

    A dry reservoir keeps, supplies and passes on nothing, and has no balance.
    """

    short: Flags
    dry: Flags

    def empty(self, study: Study) -> Flags:
        """What keeps and supplies nothing: a minimum release is missed only if none can help."""
        return _upwards(study, self.short & ~self.dry, ~self.dry) | self.dry

    def blocking(self, study: Study) -> list[tuple[int, int, list[int]]]:
        """Each period and dry reservoir that stops a minimum release, with the wet ones above it.

        Those may hold no more than its deficit, or they would have to let the water through.
        """
        missed = (self.short | self.dry) & (study.stack("min_release") > 0)
        stops = self.dry & _upwards(study, missed)
        downstream = study.downstream.tolist()
        found = []
        for t, i in np.argwhere(stops).tolist():
            joined = [i]
            for j in reversed(range(i)):
                if downstream[j] in joined and not self.dry[t, j]:
                    joined.append(j)
            if len(joined) > 1:
                found.append((t, i, joined[1:]))
        return found


def _upwards(study: Study, flags: Flags, passable: Flags | bool = True) -> Flags:
    """The flagged reservoirs, and all those that reach one through passable reservoirs."""
    spread = flags.copy()
    for i, below in reversed(list(enumerate(study.downstream))):
        if below >= 0:
            spread[:, i] |= spread[:, below] & np.broadcast_to(passable, flags.shape)[:, i]
    return spread & passable


def upstream(study: Study) -> list[list[int]]:
    """For each reservoir, all those above it."""
    above: list[list[int]] = [[] for _ in study.reservoirs]
    for i, below in enumerate(study.downstream):
        if below >= 0:
            above[below] += [i, *above[i]]
    return above


def deficits(study: Study) -> Floats:
    """The most by which each period's loss can exceed the inflow."""
    least_km2 = np.array([lake.area.km2.min() if lake.area else 0 for lake in study.reservoirs])
    most_km2 = np.array([lake.area.km2.max() if lake.area else 0 for lake in study.reservoirs])
    depth = study.stack("depth")
    evaporated = np.maximum(depth * least_km2, depth * most_km2)
    return study.stack("loss") + evaporated - fed_inflows(study)


def may_run_out(study: Study) -> bool:
    """Whether any period takes more from a reservoir than flows into it."""
    return bool((deficits(study) + study.stack("min_release") > 0).any())


def unavoidable_drying(study: Study) -> tuple[Drying, Floats]:
    """Where reservoirs run out although they supply nothing, and the storages that they then have.

    Water is sent down to cover a loss only where a demand or a minimum release needs it to pass.
    """
    unneeded = _unneeded(study)
    left = np.zeros(unneeded.shape, dtype=bool)
    if (unneeded & (deficits(study) > 0)).any():
        # Spill from above cannot be counted on, unless it comes when every demand is met.
        when_served, _ = _walk(study, unneeded, left, serve=True)
        left = when_served.dry & unneeded
    return _walk(study, unneeded, left, serve=False)


def _unneeded(study: Study) -> Flags:
    """Where a reservoir has others above it, and no one needs their water to pass through it."""
    above = upstream(study)
    donors = np.isin(study.names, [transfer.donor for transfer in study.transfers])
    needed = _upwards(study, (study.stack("min_release") > 0) | donors)
    wanted = left_to_reservoirs(study)
    # Water may have to pass by a source whose outlet is too small for the demands.
    wide = outlets(study) >= wanted.sum(axis=0)[:, None]
    wide &= [node.licence is None for node in study.reservoirs]
    for demand, own in zip(study.demands, wanted, strict=True):
        sources = np.isin(study.names, demand.sources)
        reach = _upwards(study, sources[None])[0]
        for i, others in enumerate(above):
            tapped = sources & wide
            for j in reversed(others):
                if study.downstream[j] != i:
                    tapped[:, j] |= tapped[:, study.downstream[j]]
            if reach[i]:
                needed[:, i] |= (own > 0) & ~tapped[:, others].all(axis=1)
    return ~needed & [bool(others) for others in above]


def _walk(study: Study, unneeded: Flags, left: Flags, serve: bool) -> tuple[Drying, Floats]:
    """Keep water as high as it can be kept. The reservoirs that are `left` are dry regardless."""
    lakes = study.reservoirs
    downstream = study.downstream.tolist()
    above = upstream(study)
    net = (fed_inflows(study) - study.stack("loss")).tolist()
    targets = left_to_reservoirs(study).T
    passable = outlets(study).tolist()
    pumps = _Pumps(study)
    required = study.stack("min_release").tolist()
    capacity = study.stack("capacity")
    rounding = (1e-12 * capacity.max(axis=0)).tolist()
    drying = Drying(short=np.zeros(capacity.shape, bool), dry=np.zeros(capacity.shape, bool))
    storage = [lake.initial for lake in lakes]
    path = np.empty(capacity.shape)
    for t in range(study.periods):
        arrival = [0.0] * len(lakes)
        # A reservoir above a dry one cannot help those below it.
        joined = [True] * len(lakes)
        wanted = targets[t].tolist() if serve else []
        # Water is counted as if the period ends empty; `_kept` turns it into end storage.
        own = [start + gain for start, gain in zip(storage, net[t], strict=True)]
        for i, lake in enumerate(lakes):
            if lake.area:
                km2 = lake.area.at(np.array(storage[i])) + lake.area.km2[0]
                own[i] -= lake.depth[t] / 2 * km2
        pumps.run(t, own, required[t], capacity[t])
        for i, lake in enumerate(lakes):
            water = own[i] + arrival[i]
            helpers = [] if unneeded[t, i] else [j for j in above[i] if joined[j]]
            if water < required[t][i] and water + sum(storage[j] for j in helpers) >= -rounding[i]:
                for j in helpers:
                    drawn = min(max(required[t][i] - water, 0.0), storage[j])
                    storage[j] -= drawn
                    water += drawn
            if left[t, i] or water < -rounding[i]:
                drying.dry[t, i] = True
                water = 0.0
                for j in above[i]:
                    joined[j] = False
            drying.short[t, i] = water < required[t][i] - rounding[i]
            for d, demand in enumerate(wanted):
                if lake.name in study.demands[d].sources and not unneeded[t, i]:
                    drawn = min(demand, max(water - required[t][i], 0.0), passable[t][i])
                    wanted[d] = demand - drawn
                    passable[t][i] -= drawn
                    water -= drawn
            kept, storage[i] = _kept(lake, t, max(water - required[t][i], 0.0))
            if downstream[i] >= 0:
                arrival[downstream[i]] += max(water - kept, 0.0)
        path[t] = storage
    return drying, path


class _Pumps:
    """Moves what a node lacks for its own duties, and as much as fits of what would spill."""

    def __init__(self, study: Study) -> None:
        network = network_of(study)
        self._arcs = {k: arc for k, arc in network.chosen.items() if network.is_node(arc.head)}
        licences = {k: network.licence_on([k]) for k in self._arcs}
        self._renewals = {k: licence.renewals() for k, licence in licences.items() if licence}
        self._left = dict.fromkeys(self._arcs, np.inf)

    def run(self, t: int, own: list[float], required: list[float], capacity: Floats) -> None:
        """Change each node's `own` water in period `t`."""
        for k, arc in self._arcs.items():
            if k in self._renewals and self._renewals[k][t] >= 0:
                self._left[k] = self._renewals[k][t]
            spare = spill = np.inf
            if arc.tail != OUTSIDE:
                spare = own[arc.tail] - required[arc.tail]
                spill = spare - capacity[arc.tail]
            lack = (required[arc.head] - own[arc.head]) / arc.gain
            room = lack + capacity[arc.head] / arc.gain
            flow = max(min(arc.most[t], self._left[k], spare, max(lack, min(spill, room))), 0.0)
            self._left[k] -= flow
            own[arc.head] += arc.gain * flow
            if arc.tail != OUTSIDE:
                own[arc.tail] -= flow


def _kept(lake: Reservoir, t: int, water: float) -> tuple[float, float]:
    """How much of the water the reservoir takes, and the storage that this leaves it with."""
    if lake.area is None:
        kept = min(water, float(lake.capacity[t]))
        return kept, kept
    levels = lake.area.storage
    rises = levels + lake.depth[t] / 2 * (lake.area.km2 - lake.area.km2[0])
    kept = min(water, float(np.interp(lake.capacity[t], levels, rises)))
    return kept, float(np.interp(kept, rises, levels))
