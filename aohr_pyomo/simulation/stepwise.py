"""The same water accounting as the kernel, with each period's decision left to Python code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aohr_pyomo.rules import Rule
from aohr_pyomo.simulation.kernel import MAX_ROUNDS, Trace, carry_out
from aohr_pyomo.simulation.network import END, FREE, RECORDED, SUPPLY, Network, Scratch, network_of
from aohr_pyomo.simulation.period import begin, gather, place, route, settled
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

SETTLED = 1e-12


class Step(NamedTuple):
    """A period awaiting its decision. `storage` is the serving storage at the start.

    The rule plans on the water `foreseen`. `previous` is the last period's stage, and `limits` is
    the most that each demand may get.
    """

    t: int
    storage: float
    available: float
    net: Network
    scratch: Scratch
    foreseen: float
    signal: float
    stage: int
    previous: int
    limits: Floats
    blind: bool
    trace: Trace

    def carry_out(self, planned: float) -> float:
        """The release that follows from the rule's plan."""
        self.trace.planned[self.t] = planned
        if self.blind:
            planned = carry_out(
                planned, self.available, self.net.demand[self.t], self.net.total_capacity[self.t]
            )
        return min(planned, float(self.limits.sum()))


Decide = Callable[[Step], Floats]
"""Sets the work table's END and SUPPLY rows, and returns what each demand gets."""


def step_through(
    study: Study, decide: Decide, rule: Rule | None = None, stage: int = 0
) -> tuple[Trace, Floats]:
    """The trace, and the deliveries as demands by periods."""
    net, inflow, count = network_of(study), study.stack("inflow"), len(study.reservoirs)
    scratch, trace = Scratch.sized(count), Trace.sized(study.periods, count)
    work, delivered = scratch.work, np.zeros((len(study.demands), study.periods))
    work[END, :count] = net.initial
    cues = rule.cues(study) if rule else None
    expected = cues.expected[0] if cues and cues.expected is not None else None
    wanted = np.column_stack([demand.target for demand in study.demands])
    trace.expected[:] = (inflow if expected is None else expected).sum(axis=1)
    trace.signal[:] = cues.signal[0] if cues else 0.0
    for t in range(study.periods):
        storage, previous, signal = float(begin(net, t, work)), stage, float(trace.signal[t])
        if rule:
            state = net.season[t], storage, 0.0, net.demand[t], net.total_capacity[t]
            stage = rule.decide(*state, signal, previous)[1]
        limits = wanted[t] * (cues.shares[stage] if cues and cues.shares is not None else 1.0)
        ahead = None if expected is None else float(gather(net, t, expected, work))
        for _ in range(MAX_ROUNDS):
            available = float(gather(net, t, inflow, work))
            foreseen = available if ahead is None else ahead
            seen = foreseen, signal, stage, previous, limits, ahead is not None
            delivered[:, t] = decide(Step(t, storage, available, net, scratch, *seen, trace))
            route(net, t, work)
            if settled(net, t, work, SETTLED):
                break
        trace.flows[t] = work[:RECORDED, :count]
        trace.available[t], trace.release[t] = available, delivered[:, t].sum()
        trace.foreseen[t], trace.stage[t] = foreseen, stage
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
