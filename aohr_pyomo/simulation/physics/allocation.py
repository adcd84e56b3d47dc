"""A release shared among the demands, and each delivery drawn from its sources."""

from aohr_pyomo._compiled.lanes import Lanes, inline_part, part, some, where
from aohr_pyomo.simulation.physics.equal_price import TINY, trim
from aohr_pyomo.simulation.physics.mass_balance import Reservoirs, take_stock, within_reach
from aohr_pyomo.simulation.physics.state import NOWHERE, DemandState
from aohr_pyomo.simulation.physics.supply_links import Groups, Subsets, SupplyLinks
from aohr_pyomo.support.arrays import Flags, Ints

Demands = list[DemandState]


@inline_part
def trim_subset(claims: Demands | Reservoirs, subsets: Subsets, k: int, total: Lanes) -> None:
    """Trim the claims of subset `k` to a total."""
    members: Ints = subsets.members[k, : subsets.size[k]]
    trim(claims, members, total)


@part
def share(reservoirs: Reservoirs, demands: Demands, groups: Groups, release: Lanes) -> Lanes:
    """Minimise the sum of weight * target * ratio^2 within `release`. Returns what is allotted.

    What a group would get by itself is the most that its members can get among more demands. So
    it is enough to trim each group to its sources' water, from the smallest up.
    """
    for demand in demands:
        demand.allotted = demand.wanted - demand.backup
        demand.rate = demand.target / demand.weight
        demand.span = demand.weight / demand.target if demand.target > 0 else 0.0
        demand.floor = demand.backup * demand.span - demand.weight
    everyone = len(groups.sources) - 1
    for k in range(everyone + 1):
        water = release if k == everyone else within_reach(reservoirs, groups.sources[k])
        trim_subset(demands, groups.demands, k, water)
    delivered = 0.0
    for demand in demands:
        delivered += demand.allotted
    return delivered


@part
def draw_from_only_sources(reservoirs: Reservoirs, demands: Demands) -> None:
    """Supply the demands that have one source. The rest are still owed."""
    for reservoir in reservoirs:
        reservoir.supply = 0.0
    for demand in demands:
        if demand.only_source == NOWHERE:
            demand.owed = demand.allotted
        else:
            demand.owed = 0.0
            reservoirs[demand.only_source].supply += demand.allotted


@part
def owed_to(demands: Demands, group: Flags) -> Lanes:
    """What the demands of a group have yet to draw."""
    total = 0.0
    for d, demand in enumerate(demands):
        if group[d]:
            total += demand.owed
    return total


@inline_part
def _may_take(
    reservoirs: Reservoirs, demands: Demands, links: SupplyLinks, d: int, source: int
) -> Lanes:
    """The most that a demand can take from a source, and leave enough for any other group."""
    multi_source, trial = links.multi_source, links.trial_sources
    take_stock(reservoirs)
    for i in range(len(trial)):
        trial[i] = i == source
    most = min(demands[d].owed, within_reach(reservoirs, trial))
    for k in range(len(multi_source.sources)):
        group = multi_source.demands.flags[k]
        if not group[d]:
            for i in range(len(trial)):
                trial[i] = i == source or multi_source.sources[k, i]
            most = min(most, within_reach(reservoirs, trial) - owed_to(demands, group))
    return max(most, 0.0)


@inline_part
def _draw_in_turn(reservoirs: Reservoirs, demands: Demands, links: SupplyLinks, d: int) -> None:
    """Take from each source all that the other demands can do without."""
    demand, sources = demands[d], links.sources[d]
    last = len(sources) - 1
    while not sources[links.draw_order[last]]:
        last -= 1
    for turn in range(last + 1):
        i = links.draw_order[turn]
        if sources[i]:
            taken = demand.owed
            # The last source can spare what is still owed, or the others would have given more.
            if turn < last and some(taken > 0):
                taken = _may_take(reservoirs, demands, links, d, i)
            reservoirs[i].supply += taken
            demand.owed -= taken


@inline_part
def _draw_in_proportion(reservoirs: Reservoirs, demand: DemandState, sources: Flags) -> None:
    """Take from each source the same share of what it can spare."""
    take_stock(reservoirs)
    overall = demand.owed / max(within_reach(reservoirs, sources), TINY)
    for i in range(len(reservoirs) - 1, -1, -1):
        reservoir = reservoirs[i]
        below = overall if reservoir.below == NOWHERE else reservoirs[reservoir.below].drawn_share
        drawn = reservoir.drawn * min(below, 1.0)
        if sources[i]:
            reservoir.supply += drawn
            from_above = 0.0
        else:
            from_above = drawn / max(reservoir.arriving, TINY)
        reservoir.drawn_share = where(reservoir.sink > 0, overall, from_above)


@part
def draw_the_rest(reservoirs: Reservoirs, demands: Demands, links: SupplyLinks) -> None:
    """With the storages set, supply the demands that have a choice of source, in their order."""
    last = len(demands) - 1
    while last >= 0 and demands[last].only_source != NOWHERE:
        last -= 1
    for d in range(last + 1):
        # The last has no others to mind, but a share of each source may not fit its outlet.
        if d == last and not links.has_outlet_limits:
            _draw_in_proportion(reservoirs, demands[d], links.sources[d])
        elif demands[d].only_source == NOWHERE:
            _draw_in_turn(reservoirs, demands, links, d)
