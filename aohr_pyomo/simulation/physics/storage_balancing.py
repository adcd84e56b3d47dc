"""Where the water that is not released is kept. docs/method/simulation.md derives it."""

from aohr_pyomo._compiled.lanes import Lanes, inline_part, part, some, where
from aohr_pyomo.simulation.physics.allocation import (
    Demands,
    draw_from_only_sources,
    draw_the_rest,
    owed_to,
    trim_subset,
)
from aohr_pyomo.simulation.physics.equal_price import trim
from aohr_pyomo.simulation.physics.mass_balance import (
    Reservoirs,
    gather,
    route,
    sinks_agree,
    take_stock,
    way_out,
    within_reach,
)
from aohr_pyomo.simulation.physics.state import NOWHERE
from aohr_pyomo.simulation.physics.supply_links import Groups, SupplyLinks
from aohr_pyomo.support.arrays import Flags


@inline_part
def balance_storage(
    reservoirs: Reservoirs,
    demands: Demands,
    links: SupplyLinks,
    total: Lanes,
    rounding: float,
    routed: bool,
) -> None:
    """Place what is not delivered, again if need be, until no water is let go to feed a loss.

    Unless a reservoir is a sink or lies below every source, flows do not affect storage, and need
    not be `routed`.
    """
    if routed:
        for reservoir in reservoirs:
            reservoir.sink_when_planned = reservoir.sink
    for turns_left in range(2 * len(reservoirs), -1, -1):
        draw_from_only_sources(reservoirs, demands)
        place(reservoirs, total)
        if len(links.group_suppliers.size):
            _leave_enough_with_suppliers(reservoirs, demands, links)
        elif len(links.multi_source.sources):
            _make_way(reservoirs, demands, links.multi_source, rounding)
        if not routed:
            break
        draw_the_rest(reservoirs, demands, links)
        route(reservoirs)
        if sinks_agree(reservoirs, rounding, turns_left > 0):
            break
        gather(reservoirs)


@part
def place(reservoirs: Reservoirs, total: Lanes) -> None:
    """Keep all that each catchment can beside its supply, as near the targets as that allows.

    `total` is what the targets are set by. Each storage is clip(target + price, 0, capacity), and
    going down the river, a catchment's limit can only lower the price within it.
    """
    for reservoir in reservoirs:
        reservoir.floor = -(reservoir.intercept + reservoir.slope * total)
        reservoir.used = reservoir.supply
    any_set_aside = False
    for i, reservoir in enumerate(reservoirs):
        used = where(reservoir.sink > 0, 0.0, reservoir.used)
        reservoir.spare = max(reservoir.free - used, 0.0)
        reservoir.allotted = min(reservoir.capacity if reservoir.serves else 0.0, reservoir.spare)
        if not reservoir.is_headwater:
            if some(reservoir.sink > 0):
                # What is kept above a sink is set aside, beyond the limits further down.
                if not any_set_aside:
                    for other in reservoirs:
                        other.set_aside = 0.0
                    any_set_aside = True
                for j in range(reservoir.first, i):
                    set_aside = reservoir.sink * reservoirs[j].allotted
                    reservoirs[j].set_aside += set_aside
                    reservoirs[j].allotted -= set_aside
            trim(reservoirs, range(reservoir.first, i + 1), reservoir.spare)
        if reservoir.below != NOWHERE:
            reservoirs[reservoir.below].used += used
    for reservoir in reservoirs:
        if any_set_aside:
            reservoir.allotted += reservoir.set_aside
        reservoir.end = reservoir.allotted


@inline_part
def _leave_enough_with_suppliers(
    reservoirs: Reservoirs, demands: Demands, links: SupplyLinks
) -> None:
    """Where each group's limit is on one set of reservoirs, they are trimmed as demands are."""
    multi_source = links.multi_source
    for k in range(len(multi_source.sources)):
        water = within_reach(reservoirs, multi_source.sources[k])
        to_keep = max(water - owed_to(demands, multi_source.demands.flags[k]), 0.0)
        trim_subset(reservoirs, links.group_suppliers, k, to_keep)
    for reservoir in reservoirs:
        reservoir.end = reservoir.allotted


@inline_part
def _mark_feeders(reservoirs: Reservoirs, sources: Flags, is_worst: bool) -> None:
    """After `within_reach`: the reservoirs that could give these sources more by keeping less."""
    for i in range(len(reservoirs) - 1, -1, -1):
        reservoir = reservoirs[i]
        feeds = 0.0 if reservoir.below == NOWHERE else reservoirs[reservoir.below].feeds_group
        if sources[i] and not reservoir.has_outlet_limit:
            feeds = 1.0
        else:
            feeds = where(reservoir.drawn < way_out(reservoir, sources[i]), 1.0, feeds)
        feeds = where(reservoir.sink > 0, 0.0, feeds)
        reservoir.feeds_group = feeds
        reservoir.feeds_worst_group = where(is_worst, feeds, reservoir.feeds_worst_group)


@inline_part
def _greatest_lack(
    reservoirs: Reservoirs, demands: Demands, multi_source: Groups, rounding: float
) -> Lanes:
    """How much the worst-off group lacks. Marks the reservoirs that could give it."""
    take_stock(reservoirs)
    worst = rounding
    for k in range(len(multi_source.sources)):
        sources = multi_source.sources[k]
        lack = owed_to(demands, multi_source.demands.flags[k]) - within_reach(reservoirs, sources)
        is_worst = lack > worst
        if some(is_worst):
            worst = max(worst, lack)
            _mark_feeders(reservoirs, sources, is_worst)
    return where(worst > rounding, worst, 0.0)


@part
def _make_way(
    reservoirs: Reservoirs, demands: Demands, multi_source: Groups, rounding: float
) -> None:
    """Lower the storages until the demands that have a choice of source can all be supplied.

    One price falls until no group lacks water. The reservoirs that the last group needed are then
    fixed, and the others start again from the most that they could keep.
    """
    count = len(reservoirs)
    for reservoir in reservoirs:
        reservoir.most = reservoir.end
        reservoir.is_fixed = reservoir.is_lowered = 0.0
    for _ in range((count + 1) * (count + 1)):
        lack = _greatest_lack(reservoirs, demands, multi_source, rounding)
        kept = others = just_lowered = 0.0
        for reservoir in reservoirs:
            just_lowered += reservoir.is_lowered
            reservoir.is_fixed += where(lack > 0, 0.0, reservoir.is_lowered)
            movable = 1.0 - reservoir.is_fixed
            reservoir.is_lowered = where(lack > 0, reservoir.feeds_worst_group * movable, 0.0)
            reservoir.allotted = reservoir.is_lowered * reservoir.most
            kept += reservoir.is_lowered * reservoir.end
            others += (movable - reservoir.is_lowered) * reservoir.most
        starts_again = (lack == 0) & (just_lowered > 0) & (others > 0)
        if not some((kept > 0) | starts_again):
            break
        price = trim(reservoirs, range(count), max(kept - lack, 0.0))
        stuck = (lack > 0) & (kept == 0)
        for reservoir in reservoirs:
            at_price = min(max(price - reservoir.floor, 0.0), reservoir.most)
            reservoir.end = where((reservoir.is_fixed > 0) | stuck, reservoir.end, at_price)
