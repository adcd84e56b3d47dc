"""The same water accounting as the kernel, with each period's decision left to Python code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aohr_pyomo.simulation.kernel import MAX_ROUNDS, Trace
from aohr_pyomo.simulation.network import END, FREE, RECORDED, SUPPLY, Network, Scratch, network_of
from aohr_pyomo.simulation.period import begin, gather, place, route, settled
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

SETTLED = 1e-12


class Step(NamedTuple):
    """A period awaiting its decision. `storage` is the serving storage at the start."""

    t: int
    storage: float
    available: float
    net: Network
    scratch: Scratch


Decide = Callable[[Step], Floats]
"""Sets the work table's END and SUPPLY rows, and returns what each demand gets."""


def step_through(study: Study, decide: Decide) -> tuple[Trace, Floats]:
    """The trace, and the deliveries as demands by periods."""
    net, inflow, count = network_of(study), study.stack("inflow"), len(study.reservoirs)
    scratch, trace = Scratch.sized(count), Trace.sized(study.periods, count)
    work, delivered = scratch.work, np.zeros((len(study.demands), study.periods))
    work[END, :count] = net.initial
    for t in range(study.periods):
        storage = begin(net, t, work)
        for _ in range(MAX_ROUNDS):
            available = gather(net, t, inflow, work)
            delivered[:, t] = decide(Step(t, float(storage), float(available), net, scratch))
            route(net, t, work)
            if settled(net, t, work, SETTLED):
                break
        trace.flows[t] = work[:RECORDED, :count]
        trace.available[t], trace.release[t] = available, delivered[:, t].sum()
    return trace, delivered


def follow_plan(study: Study, draws: Floats, storage: Floats) -> tuple[Trace, Floats]:
    """Make the planned draws (period, demand, reservoir) as far as there is water for them.

    A model may spill at any level when water has no value. Here all that fits is kept, as near the
    planned storages as can be, so a plan's table obeys the same physics as a rule's.
    """
    downstream = study.downstream.tolist()
    targets = np.zeros((2, len(downstream)))
    wanted = np.array([demand.target for demand in study.demands])

    def decide(step: Step) -> Floats:
        work = step.scratch.work
        free, made = work[FREE].copy(), draws[step.t].copy()
        for i, planned in enumerate(made.sum(axis=0).tolist()):
            path = [i]
            while downstream[path[-1]] >= 0:
                path.append(downstream[path[-1]])
            work[SUPPLY, i] = drawn = min(planned, work[FREE, path].min())
            work[FREE, path] -= drawn
            if drawn < planned:
                made[:, i] *= drawn / planned
        targets[0] = storage[step.t]
        place(step.net, step.t, np.inf, targets, step.scratch)
        work[FREE] = free
        return np.minimum(made.sum(axis=1), wanted[:, step.t])

    return step_through(study, decide)
