"""One period, written once:

    stage -> its terms -> transfers -> water -> planned release -> actual release -> end storage

`operate` takes these steps for any system: in the network kernel, inside Pywr, and in plain Python
with an `Operator` that makes the decisions. The kernel for a single reservoir calls the same steps.
One reservoir with one demand has no `links`, and most studies have no `terms`. What deals with
them is then not compiled.
"""

from typing import Protocol

from aohr_pyomo._compiled.lanes import Lanes, call, inline_part, part, some, where
from aohr_pyomo.simulation.physics.allocation import Demands, share
from aohr_pyomo.simulation.physics.evaporation import area_at, losses_agree
from aohr_pyomo.simulation.physics.mass_balance import (
    Reservoirs,
    find_own_water,
    gather,
    mark_sinks,
    spare_at,
    store_in_one,
    water_of_one,
    within_reach,
    would_spill,
)
from aohr_pyomo.simulation.physics.policy import Policy
from aohr_pyomo.simulation.physics.state import Period, ReservoirState
from aohr_pyomo.simulation.physics.storage_balancing import balance_storage
from aohr_pyomo.simulation.physics.supply_links import Subsets, SupplyLinks
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.physics.terms import (
    ANY_STAGE,
    Terms,
    apply_to_demand,
    apply_to_reservoir,
    charge,
    date_stage,
    limit_stage,
)
from aohr_pyomo.simulation.physics.transfers import Controls, follow_controls, open_transfers
from aohr_pyomo.study.model import ON_CURVE

FAILURE = 1e-6
"""A demand is short when it lacks more than this share of its target."""
SETTLED = 1e-14
SETTLED_BY_SOLVER = 1e-12
MAX_ROUNDS = 10_000
# Volumes below this share of the system's capacity and demand are rounding.
DUST_SHARE = 1e-13


class Operator(Protocol):
    """Makes the decisions of period `t` in place of a policy. The last two may be asked again."""

    def choose_stage(self, system: System, t: int) -> None:
        """Set the period's stage and its share."""

    def plan_release(self, system: System, t: int) -> None:
        """Set the period's planned release, from the water foreseen."""

    def end_storage(self, system: System, t: int) -> None:
        """Share out the period's release, and set each reservoir's supply and end storage."""


@inline_part
def begin_period(system: System, t: int) -> None:
    """Start from the last period's end, and guess each loss by the start area."""
    series, period = system.series, system.period
    period.season = series.season[t]
    period.demand = series.total_demand[t]
    period.capacity = series.total_capacity[t]
    period.start = 0.0
    for i, reservoir in enumerate(system.reservoirs):
        reservoir.start = reservoir.end
        reservoir.capacity = series.capacity[t, i]
        reservoir.depth = series.depth[t, i]
        reservoir.fixed_loss = series.fixed_loss[t, i]
        reservoir.loss = reservoir.fixed_loss
        if reservoir.depth != 0:
            reservoir.start_area = area_at(system.areas, i, reservoir, reservoir.start)
            reservoir.loss += reservoir.depth * reservoir.start_area
        if reservoir.serves:
            period.start += reservoir.start
    open_period(period)


@inline_part
def open_period(period: Period) -> None:
    """Start with any stage allowed, no cut, no backup and no cost."""
    period.previous_stage = period.stage
    period.mildest_stage = 0.0
    period.deepest_stage = ANY_STAGE
    period.trigger_storage = period.start
    period.trigger_capacity = period.capacity
    period.share = 1.0
    period.backup = period.left_wanting = period.cost = 0.0


@inline_part
def read_triggers(period: Period, reservoirs: Reservoirs, terms: Terms | None, t: int) -> None:
    """The storage that sets the stage, and the stages that are open to this period."""
    if terms is not None:
        period.trigger_capacity = terms.trigger_capacity[t]
        period.trigger_storage = 0.0
        for i, reservoir in enumerate(reservoirs):
            if terms.triggering[i]:
                period.trigger_storage += reservoir.start
        limit_stage(terms, period, t)


@inline_part
def choose_stage(policy: Policy, period: Period) -> None:
    """Step 1. A policy without stages is always in none."""
    if policy.has_stages:
        call(policy.set_stage, period, policy.candidates.loaded)


@inline_part
def apply_terms(system: System, terms: Terms | None, t: int) -> None:
    """Step 2: minimum releases, outlet limits, backup supplies, and what each demand may get."""
    series, period = system.series, system.period
    for i, reservoir in enumerate(system.reservoirs):
        reservoir.min_release = series.min_release[t, i]
        if terms is not None:
            apply_to_reservoir(terms, period, reservoir, i, t)
    for d, demand in enumerate(system.demands):
        demand.target = series.target[t, d]
        wanted = demand.target
        for k in range(len(system.shares)):
            wanted = where(period.stage >= k, system.shares[k, d] * demand.target, wanted)
        # A stage's cut is each demand's own, and is not pooled to be shared by weight.
        demand.wanted = min(wanted, period.share * demand.target) if system.has_stages else wanted
        if terms is not None:
            apply_to_demand(terms, period, demand, d, t)
    if terms is not None:
        date_stage(terms, period, t)


@inline_part
def make_transfers(
    system: System, terms: Terms | None, controls: Controls | None, t: int, inflow_known: bool
) -> None:
    """The pumps follow the real river. A policy foresees what the expected inflows would move."""
    if terms is not None and controls is not None:
        period, reservoirs, demands = system.period, system.reservoirs, system.demands
        open_transfers(terms, period, t)
        if not inflow_known:
            swap_all(system)
            follow_controls(controls, period, reservoirs, demands, terms.transfers, t)
            swap_all(system)
        follow_controls(controls, period, reservoirs, demands, terms.transfers, t)


@inline_part
def close_period(system: System, terms: Terms | None) -> None:
    """Pay for the supplies and transfers, and take what was used off each licence."""
    if terms is not None:
        charge(system.period, terms.supplies)
        charge(system.period, terms.transfers)
        for reservoir in system.reservoirs:
            if reservoir.has_licence:
                reservoir.licence_left = max(reservoir.licence_left - reservoir.supply, 0.0)


@inline_part
def find_water(period: Period, reservoirs: Reservoirs, links: SupplyLinks | None, t: int) -> Lanes:
    """Step 3: the water that can reach the demands, after losses and minimum releases."""
    if links is None:
        return water_of_one(reservoirs[0])
    period.may_have_sinks = find_own_water(reservoirs)
    if period.may_have_sinks:
        mark_sinks(reservoirs, links.wanted_below[t], links.must_pass[t])
    gather(reservoirs)
    return spare_at(reservoirs, links.all_sources, False)


@inline_part
def plan_release(policy: Policy, period: Period, water: Lanes) -> None:
    """Step 4: what the policy means to deliver, from this water and the backup."""
    period.foreseen = water + period.backup
    call(policy.set_planned, period, policy.candidates.loaded)
    period.planned = max(period.planned, 0.0)


@inline_part
def carried_out(period: Period, spill: Lanes) -> Lanes:
    """A release planned before the inflow was known: raised by a spill, cut to what is there."""
    raised = max(period.planned, min(spill + period.backup, period.demand))
    return min(raised, period.available + period.backup)


@inline_part
def within_terms(period: Period, delivery: Lanes, outlets: Lanes) -> Lanes:
    """The reservoirs' part of a delivery, as far as it is wanted and the outlets can pass it."""
    release = min(delivery - period.backup, period.left_wanting)
    return max(min(release, min(outlets, period.available)), 0.0)


@inline_part
def actual_release(
    system: System, links: SupplyLinks | None, terms: Terms | None, inflow_known: bool
) -> Lanes:
    """Step 5: the release that follows from the plan."""
    period, reservoirs = system.period, system.reservoirs
    delivery = period.planned
    if not inflow_known:
        delivery = carried_out(period, _spill(period, reservoirs, links))
    if terms is None:
        return delivery
    if links is None:
        return within_terms(period, delivery, reservoirs[0].outlet)
    return within_terms(period, delivery, within_reach(reservoirs, links.all_sources))


@inline_part
def _spill(period: Period, reservoirs: Reservoirs, links: SupplyLinks | None) -> Lanes:
    if links is None:
        return period.available - period.capacity
    return would_spill(reservoirs, links.all_sources)


@inline_part
def end_storage(system: System, links: SupplyLinks | None, routed: bool) -> None:
    """Step 6: share the release among the demands, and keep what is left."""
    period, reservoirs, demands = system.period, system.reservoirs, system.demands
    demands[0].allotted = period.release
    if links is None:
        store_in_one(reservoirs[0], period.release)
        return
    if len(demands) > 1:
        period.release = share(reservoirs, demands, links.groups, period.release)
    routed = routed or period.may_have_sinks or links.has_licences or not links.all_serve
    to_store = min(period.available - period.release, period.capacity)
    rounding = DUST_SHARE * (period.capacity + period.demand)
    balance_storage(reservoirs, demands, links, to_store, rounding, routed)


@inline_part
def _plan(
    system: System, policy: Policy | None, operator: Operator | None, water: Lanes, t: int
) -> None:
    if policy is not None:
        plan_release(policy, system.period, water)
    if operator is not None:
        system.period.foreseen = water + system.period.backup
        operator.plan_release(system, t)


@inline_part
def operate(
    system: System,
    links: SupplyLinks | None,
    policy: Policy | None,
    operator: Operator | None,
    t: int,
    inflow_known: bool,
    rough: bool,
    routed: bool,
) -> None:
    """Run a period whose inflows and signal are set, under a policy or else an operator.

    With `rough`, losses are by the start area alone. With `routed`, each reservoir's supply and
    outflow are found even where no storage depends on them.
    """
    period, reservoirs = system.period, system.reservoirs
    begin_period(system, t)
    read_triggers(period, reservoirs, system.terms, t)
    if operator is None:
        choose_stage(policy, period)  # type: ignore[arg-type]
    else:
        operator.choose_stage(system, t)
    apply_terms(system, system.terms, t)
    make_transfers(system, system.terms, system.controls, t, inflow_known)
    if not inflow_known:
        _plan(system, policy, operator, foresee_water(system, links, t), t)
    settled = SETTLED if operator is None else SETTLED_BY_SOLVER
    # The loss depends on the end storage, which depends on the release: a fixed point.
    for rounds_left in range(MAX_ROUNDS, -1, -1):
        period.available = find_water(period, reservoirs, links, t)
        if inflow_known:
            _plan(system, policy, operator, period.available, t)
        period.release = actual_release(system, links, system.terms, inflow_known)
        if operator is None:
            end_storage(system, links, routed)
        else:
            operator.end_storage(system, t)
        if rough or system.areas.cells.size == 0 or rounds_left == 0:
            break
        if losses_agree(system.areas, reservoirs, settled):
            break
    close_period(system, system.terms)


@inline_part
def foresee_water(system: System, links: SupplyLinks | None, t: int) -> Lanes:
    """The water that there would be, were each inflow the one expected."""
    swap_all(system)
    water = find_water(system.period, system.reservoirs, links, t)
    swap_all(system)
    return water


@inline_part
def swap_all(system: System) -> None:
    """Put every expected inflow in place of the one that comes, or back again."""
    for reservoir in system.reservoirs:
        swap_with_expected(reservoir, system.terms)


@inline_part
def swap_with_expected(reservoir: ReservoirState, terms: Terms | None) -> None:
    """Put what is expected in place of what comes, or back again."""
    reservoir.inflow, reservoir.expected_inflow = reservoir.expected_inflow, reservoir.inflow
    if terms is not None:
        required = reservoir.min_release
        reservoir.min_release = reservoir.expected_min_release
        reservoir.expected_min_release = required


@inline_part
def runs_dry(period: Period, wanted: Lanes, got: Lanes, target: float, stored: Lanes) -> Lanes:
    """1 where a demand gets less than it wants, and what could supply it ends empty; else 0."""
    short = wanted - got > FAILURE * target
    return where(short & (stored <= ON_CURVE * period.capacity), 1.0, 0.0)


@part
def mark_running_dry(
    period: Period, reservoirs: Reservoirs, demands: Demands, suppliers: Subsets
) -> None:
    """Set whether some demand has run dry in the period just ended."""
    period.ran_dry = 0.0
    for d, demand in enumerate(demands):
        wanted = min(demand.wanted, period.share * demand.target)
        got = demand.allotted + demand.backup
        if some(wanted - got > FAILURE * demand.target):
            stored = 0.0
            for i in suppliers.members[d, : suppliers.size[d]]:
                stored += reservoirs[i].end
                if not some(stored <= ON_CURVE * period.capacity):
                    break
            dry = runs_dry(period, wanted, got, demand.target, stored)
            period.ran_dry = max(period.ran_dry, dry)
