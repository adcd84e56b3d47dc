"""One run in full, period by period."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import in_lane, inline_part
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.simulation.physics.state import ReservoirState
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.physics.terms import Terms
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats


class Flows(NamedTuple):
    """These fields of each `ReservoirState`, as (period, reservoir) or for one period."""

    start: Floats
    end: Floats
    loss: Floats
    inflow: Floats
    min_release: Floats
    outlet: Floats
    water: Floats
    supply: Floats
    outflow: Floats
    unmet_loss: Floats
    sink: Floats
    sink_when_planned: Floats

    def at(self, t: int) -> "Flows":
        """One period's."""
        return Flows._make(values[t] for values in self)


class Trace(NamedTuple):
    """The fields of each `Period`, and the total inflow `expected`.

    The next three are (demand, period): the most that each may get, what it got, and the part of
    that which backup supplies gave. `moved` is (period, operated arc), in the network's order.
    """

    flows: Flows
    wanted: Floats
    delivered: Floats
    backup: Floats
    moved: Floats
    signal: Floats
    expected: Floats
    stage: Floats
    foreseen: Floats
    available: Floats
    planned: Floats
    release: Floats
    ran_dry: Floats


def flows_of(reservoirs: list[ReservoirState]) -> Flows:
    """As they now stand, in a run of plain Python."""
    columns = ([getattr(reservoir, name) for reservoir in reservoirs] for name in Flows._fields)
    return Flows._make(np.array(column, float) for column in columns)


def blank_trace(study: Study, forcing: Forcing, periods: int) -> Trace:
    """Room for so many periods of the first member."""
    demands = len(study.demands)
    return Trace(
        flows=Flows._make(np.zeros((len(Flows._fields), periods, forcing.inflow.shape[2]))),
        wanted=np.zeros((demands, periods)),
        delivered=np.zeros((demands, periods)),
        backup=np.zeros((demands, periods)),
        moved=np.zeros((periods, len(study.works))),
        signal=np.array(forcing.signal[0, :periods], float),
        expected=forcing.foreseen[0, :periods].sum(axis=1, dtype=float),
        stage=np.zeros(periods),
        foreseen=np.zeros(periods),
        available=np.zeros(periods),
        planned=np.zeros(periods),
        release=np.zeros(periods),
        ran_dry=np.zeros(periods),
    )


@inline_part
def record(trace: Trace, system: System, t: int) -> None:
    """Keep the first lane's period."""
    period, flows = in_lane(system.period, 0), trace.flows
    trace.stage[t] = period.stage
    trace.foreseen[t] = period.foreseen
    trace.available[t] = period.available
    trace.planned[t] = period.planned
    trace.release[t] = period.release
    trace.ran_dry[t] = period.ran_dry
    for d in range(len(system.demands)):
        demand = in_lane(system.demands[d], 0)
        trace.wanted[d, t] = demand.wanted
        trace.delivered[d, t] = demand.allotted + demand.backup
        trace.backup[d, t] = demand.backup
    for i in range(len(system.reservoirs)):
        reservoir = in_lane(system.reservoirs[i], 0)
        flows.start[t, i] = reservoir.start
        flows.end[t, i] = reservoir.end
        flows.loss[t, i] = reservoir.loss
        flows.inflow[t, i] = reservoir.inflow
        flows.min_release[t, i] = reservoir.min_release
        flows.outlet[t, i] = reservoir.outlet
        flows.water[t, i] = reservoir.water
        flows.supply[t, i] = reservoir.supply
        flows.outflow[t, i] = reservoir.outflow
        flows.unmet_loss[t, i] = reservoir.unmet_loss
        flows.sink[t, i] = reservoir.sink
        flows.sink_when_planned[t, i] = reservoir.sink_when_planned
    _record_arcs(trace, system.terms, t)


@inline_part
def _record_arcs(trace: Trace, terms: Terms | None, t: int) -> None:
    if terms is not None:
        for k in range(len(terms.supplies)):
            trace.moved[t, k] = in_lane(terms.supplies[k], 0).flow
        for k in range(len(terms.transfers)):
            trace.moved[t, len(terms.supplies) + k] = in_lane(terms.transfers[k], 0).flow
