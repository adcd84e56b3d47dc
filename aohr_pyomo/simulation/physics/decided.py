"""A period under a policy that decides each delivery, storage and transfer itself.

The policy works on a table with a column a lane. After its first row come the decisions:

    each demand's delivery; each node's storage target, as an intercept and a slope; each transfer

and then the state:

    the season; each node's start storage, water, capacity and outlet; each demand; each transfer
"""

from aohr_pyomo._compiled.lanes import call, inline_part, vector_rows
from aohr_pyomo.simulation.physics.evaporation import losses_agree
from aohr_pyomo.simulation.physics.mass_balance import (
    find_own_water,
    gather,
    spare_at,
    within_reach,
)
from aohr_pyomo.simulation.physics.period import (
    MAX_ROUNDS,
    SETTLED,
    apply_terms,
    begin_period,
    close_period,
    end_storage,
    swap_all,
)
from aohr_pyomo.simulation.physics.policy import Policy
from aohr_pyomo.simulation.physics.state import NOWHERE
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.physics.terms import Terms
from aohr_pyomo.simulation.physics.transfers import move, open_transfers
from aohr_pyomo.support.arrays import Floats


@inline_part
def operate_as_decided(
    system: System,
    links: SupplyLinks,
    policy: Policy,
    table: Floats,
    t: int,
    inflow_known: bool,
    rough: bool,
    routed: bool,
) -> None:
    """As `operate`. With unknown inflow, what was decided is cut to the water that comes."""
    period, reservoirs = system.period, system.reservoirs
    rows = vector_rows(table, 0, len(table))
    begin_period(system, t)
    apply_terms(system, system.terms, t)
    transfers = _open(system, system.terms, t)
    if not inflow_known:
        swap_all(system)
        _decide(system, links, policy, rows, transfers)
        swap_all(system)
    for rounds_left in range(MAX_ROUNDS, -1, -1):
        if inflow_known:
            _decide(system, links, policy, rows, transfers)
        _transfer(system, system.terms, rows, inflow_known)
        _deliver(system, links, rows, routed)
        if rough or system.areas.cells.size == 0 or rounds_left == 0:
            break
        if losses_agree(system.areas, reservoirs, SETTLED):
            break
        _take_back(system, system.terms)
    period.foreseen = period.available + period.backup
    close_period(system, system.terms)


@inline_part
def _open(system: System, terms: Terms | None, t: int) -> int:
    """Open the transfers, with nothing moved as yet. Returns how many there are."""
    if terms is None:
        return 0
    open_transfers(terms, system.period, t)
    for transfer in terms.transfers:
        transfer.flow = 0.0
    for reservoir in system.reservoirs:
        reservoir.exported = 0.0
    return len(terms.transfers)


@inline_part
def _find_water(system: System, links: SupplyLinks) -> None:
    """Every loss is paid as far as there is water above it, so that the policy can rely on it."""
    system.period.may_have_sinks = find_own_water(system.reservoirs)
    gather(system.reservoirs)
    system.period.available = spare_at(system.reservoirs, links.all_sources, False)


@inline_part
def _decide(
    system: System, links: SupplyLinks, policy: Policy, rows: Floats, transfers: int
) -> None:
    period = system.period
    nodes = len(system.reservoirs)
    demands = len(system.demands)
    _find_water(system, links)
    zero = 0.0 * period.available
    season = 1 + demands + 2 * nodes + transfers
    start = season + 1
    water = start + nodes
    capacity = water + nodes
    outlet = capacity + nodes
    rows[season, 0] = zero + period.season
    for i, reservoir in enumerate(system.reservoirs):
        rows[start + i, 0] = max(reservoir.start, 0.0)
        rows[water + i, 0] = reservoir.free
        rows[capacity + i, 0] = zero + reservoir.capacity
        rows[outlet + i, 0] = reservoir.outlet
    for reservoir in system.reservoirs:
        if reservoir.below != NOWHERE:
            rows[water + reservoir.below, 0] = rows[water + reservoir.below, 0] - reservoir.free
    for d, demand in enumerate(system.demands):
        rows[outlet + nodes + d, 0] = max(demand.wanted - demand.backup, 0.0)
    _show_limits(system.terms, rows, outlet + nodes + demands)
    call(policy.set_planned, period, policy.candidates.loaded)


@inline_part
def _show_limits(terms: Terms | None, rows: Floats, first: int) -> None:
    if terms is not None:
        for k, transfer in enumerate(terms.transfers):
            rows[first + k, 0] = transfer.most


@inline_part
def _transfer(system: System, terms: Terms | None, rows: Floats, inflow_known: bool) -> None:
    if terms is not None:
        first = 1 + len(system.demands) + 2 * len(system.reservoirs)
        for k, transfer in enumerate(terms.transfers):
            flow = rows[first + k, 0]
            if not inflow_known:
                donor = system.reservoirs[transfer.donor]
                flow = min(
                    flow, max(donor.start + donor.inflow - donor.loss - donor.min_release, 0.0)
                )
            move(system.reservoirs, transfer, flow)


@inline_part
def _take_back(system: System, terms: Terms | None) -> None:
    if terms is not None:
        for transfer in terms.transfers:
            move(system.reservoirs, transfer, -transfer.flow)


@inline_part
def _deliver(system: System, links: SupplyLinks, rows: Floats, routed: bool) -> None:
    """Each demand wants just its delivery while the water is shared out and stored."""
    period, reservoirs, demands = system.period, system.reservoirs, system.demands
    _find_water(system, links)
    period.planned = period.backup
    for d, demand in enumerate(demands):
        demand.wanted = rows[1 + d, 0] + demand.backup
        period.planned += rows[1 + d, 0]
    for i, reservoir in enumerate(reservoirs):
        reservoir.intercept = rows[1 + len(demands) + i, 0]
        reservoir.slope = rows[1 + len(demands) + len(reservoirs) + i, 0]
    period.release = min(
        period.planned - period.backup, within_reach(reservoirs, links.all_sources)
    )
    end_storage(system, links, routed)
    for demand in demands:
        demand.wanted = demand.target
