"""A run in plain Python, with each decision left to an operator."""

from collections.abc import Callable

import numpy as np

from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.simulation.engines.trace import Trace, blank_trace, record
from aohr_pyomo.simulation.physics.mass_balance import gather, route, sinks_agree
from aohr_pyomo.simulation.physics.period import Operator, find_water, mark_running_dry, operate
from aohr_pyomo.simulation.physics.state import NOWHERE, ArcState
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks
from aohr_pyomo.simulation.physics.system import System, system_of
from aohr_pyomo.simulation.physics.transfers import move
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

# A solver's answer is good to about this share of the system's capacity.
SOLVER_ERROR = 1e-8


def step_through(
    study: Study,
    links: SupplyLinks,
    operator: Operator,
    forcing: Forcing,
    targets: Floats,
    stage: int = 0,
) -> Trace:
    """The first member of `forcing`, under a rule's `targets_of`, from the `stage` before it."""
    system = system_of(study, links, forcing, lanes=1)
    load_targets(system, targets)
    trace = blank_trace(study, forcing, study.periods)
    period = system.period
    period.stage = stage
    for t in range(study.periods):
        read_inflows(system, forcing, t)
        operate(
            system, links, None, operator, t, forcing.expected is None, rough=False, routed=True
        )
        mark_running_dry(period, system.reservoirs, system.demands, links.suppliers)
        record(trace, system, t)
    return trace


def read_inflows(system: System, forcing: Forcing, t: int) -> None:
    """Those of the first member, with the rule's signal."""
    system.period.signal = float(forcing.signal[0, t])
    for i, reservoir in enumerate(system.reservoirs):
        reservoir.inflow = float(forcing.inflow[0, t, i])
        reservoir.expected_inflow = float(forcing.foreseen[0, t, i])


def load_targets(system: System, targets: Floats) -> None:
    """Give each reservoir its storage target, and each transfer its fitted levels."""
    columns = iter(targets.T.tolist())
    for reservoir in system.reservoirs:
        reservoir.intercept, reservoir.slope = next(columns)
    for transfer in system.terms.transfers if system.terms else ():
        transfer.keep, transfer.fill_to = next(columns)


def place_water(system: System, place_storage: Callable[[], None]) -> None:
    """Place the water, and again until none is let go to feed a loss."""
    period, reservoirs = system.period, system.reservoirs
    for reservoir in reservoirs:
        reservoir.sink_when_planned = reservoir.sink
    for turns_left in range(2 * len(reservoirs), -1, -1):
        place_storage()
        route(reservoirs)
        if sinks_agree(reservoirs, SOLVER_ERROR * period.capacity, turns_left > 0):
            break
        gather(reservoirs)
    period.release = sum(demand.allotted for demand in system.demands)


def operated_arcs(system: System) -> list[ArcState]:
    """The supplies and then the transfers, in the network's order."""
    return [*system.terms.supplies, *system.terms.transfers] if system.terms else []


def make_flows(system: System, links: SupplyLinks, t: int, flows: Floats) -> None:
    """Put decided flows in place of those of the operated arcs, and find the water again.

    They move all at once, and may take what comes down from above. A donor that lacks the water
    gives less.
    """
    arcs = operated_arcs(system)
    for arc in arcs:
        _set_flow(system, arc, 0.0)
    for arc, flow in zip(arcs, flows.tolist(), strict=True):
        _set_flow(system, arc, min(max(flow, 0.0), arc.most))
    # Each cut may leave a receiver lacking in turn. Only a ring of transfers outlasts these turns.
    for turn in range(2 * len(arcs)):
        lacking = _lacking(system)
        if not lacking:
            break
        i, lack = lacking
        kept = max(1 - lack / system.reservoirs[i].exported, 0.0) if turn < len(arcs) else 0.0
        for arc in arcs:
            if arc.donor == i:
                _set_flow(system, arc, kept * arc.flow)
    period = system.period
    period.available = find_water(period, system.reservoirs, links, t)
    period.foreseen = period.available + period.backup


def _set_flow(system: System, arc: ArcState, flow: float) -> None:
    more = flow - arc.flow
    if arc.donor != NOWHERE:
        move(system.reservoirs, arc, more)
        donor = system.reservoirs[arc.donor]
        donor.exported = sum(own.flow for own in operated_arcs(system) if own.donor == arc.donor)
    elif arc.receiver != NOWHERE:
        arc.flow = flow
        system.reservoirs[arc.receiver].inflow += more
    else:
        demand = system.demands[arc.demand]
        more = min(more, demand.wanted - demand.backup)
        arc.flow += more
        demand.backup += more
        system.period.backup += more
        system.period.left_wanting -= more


def _lacking(system: System) -> tuple[int, float] | None:
    """The highest donor that gives more than its catchment has free, and by how much."""
    arriving = np.zeros(len(system.reservoirs))
    for i, reservoir in enumerate(system.reservoirs):
        water = reservoir.start + reservoir.inflow - reservoir.loss + arriving[i]
        lack = float(reservoir.min_release - water)
        if reservoir.exported > 0 and lack > 1e-13 * system.period.capacity:
            return i, lack
        if reservoir.below != NOWHERE:
            arriving[reservoir.below] += max(water, 0.0)
    return None
