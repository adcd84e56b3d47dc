"""The water of one period: what each catchment has, what can be drawn of it, and what flows on.

A catchment is a reservoir with all those upstream of it. It cannot keep and supply more than it
has, less its minimum release. A sink is a reservoir that cannot bear its loss: it swallows what
reaches it, so the catchments above it stand apart from those below.
docs/method/simulation.md has the rules.
"""

from aohr_pyomo._compiled.lanes import Lanes, inline_part, part, some, where
from aohr_pyomo.simulation.physics.state import NOWHERE, ReservoirState
from aohr_pyomo.support.arrays import Flags

Reservoirs = list[ReservoirState]


@inline_part
def water_of_one(reservoir: ReservoirState) -> Lanes:
    """The water available from a reservoir that stands alone."""
    gain = reservoir.inflow - reservoir.loss
    reservoir.own = reservoir.start + gain
    reservoir.water = max(reservoir.own, 0.0)
    reservoir.unmet_loss = max(-reservoir.own, 0.0)
    reservoir.sink = reservoir.sink_when_planned = where(reservoir.own < 0, 1.0, 0.0)
    reservoir.free = max(reservoir.start + (gain - reservoir.min_release), 0.0)
    return reservoir.free


@inline_part
def store_in_one(reservoir: ReservoirState, release: Lanes) -> None:
    """A reservoir that stands alone keeps what fits, and spills the rest."""
    reservoir.supply = release
    reservoir.end = min(reservoir.free - release, reservoir.capacity)
    reservoir.outflow = max(reservoir.water - (reservoir.end + release), 0.0)


@part
def find_own_water(reservoirs: Reservoirs) -> bool:
    """What each reservoir has by itself. Returns whether one has a loss that others might feed."""
    lacking = False
    for reservoir in reservoirs:
        reservoir.own = reservoir.start + reservoir.inflow - reservoir.loss
        reservoir.sink = 0.0
        if not reservoir.is_headwater and some(reservoir.own < 0):
            lacking = True
    return lacking


@part
def mark_sinks(reservoirs: Reservoirs, wanted_below: Flags, must_pass: Flags) -> None:
    """Mark the reservoirs whose loss exceeds all that would have to flow down to them."""
    for reservoir in reservoirs:
        reservoir.arriving = reservoir.water = reservoir.water_if_fed = 0.0
    for i, reservoir in enumerate(reservoirs):
        flowing = reservoir.own + reservoir.arriving
        # What a node gives to a transfer is no loss, and must reach it.
        is_sink = (flowing < 0) & (reservoir.exported <= 0)
        reservoir.sink = where(is_sink, 1.0, 0.0)
        reservoir.water = where(is_sink, 0.0, reservoir.own + reservoir.water)
        reservoir.water_if_fed = max(reservoir.water_if_fed + reservoir.own, 0.0)
        if reservoir.below != NOWHERE:
            below = reservoirs[reservoir.below]
            passed = min(reservoir.water, reservoir.min_release)
            if must_pass[i]:
                passed = max(passed, flowing)
            elif wanted_below[i]:
                passed = max(passed, flowing - reservoir.outlet)
            below.arriving += passed
            below.water += reservoir.water
            below.water_if_fed += reservoir.water_if_fed
    # A minimum release that falls short opens every way by which water can reach it.
    for reservoir in reservoirs[::-1]:
        short = reservoir.water < reservoir.min_release
        if reservoir.below != NOWHERE:
            short = short | (reservoirs[reservoir.below].is_needed > 0)
        reservoir.is_needed = where(short & (reservoir.water_if_fed > 0), 1.0, 0.0)
        reservoir.sink *= 1.0 - reservoir.is_needed


@part
def gather(reservoirs: Reservoirs) -> None:
    """Each catchment's water, and how much of it is free. As yet, all of that is spare."""
    for reservoir in reservoirs:
        reservoir.water = reservoir.own
    for reservoir in reservoirs:
        reservoir.sink = where(reservoir.water < 0, 1.0, reservoir.sink)
        reservoir.water = where(reservoir.sink > 0, 0.0, reservoir.water)
        reservoir.free = reservoir.spare = max(reservoir.water - reservoir.min_release, 0.0)
        if reservoir.has_outlet_limit:
            reservoir.supply = 0.0
        if reservoir.below != NOWHERE:
            reservoirs[reservoir.below].water += reservoir.water


@inline_part
def way_out(reservoir: ReservoirState, is_source: bool) -> Lanes:
    """The most that could be drawn of its catchment, for one that is no source or has a limit."""
    from_above = 0.0 if reservoir.is_headwater else reservoir.arriving
    if is_source:
        return from_above + max(reservoir.outlet - reservoir.supply, 0.0)
    return from_above


@inline_part
def within_reach(reservoirs: Reservoirs, sources: Flags) -> Lanes:
    """The most that these sources can release through their outlets, of what can be spared."""
    return spare_at(reservoirs, sources, True)


@part
def spare_at(reservoirs: Reservoirs, sources: Flags, through_outlets: bool) -> Lanes:
    """What the catchments can spare to these sources."""
    total = 0.0
    for i, reservoir in enumerate(reservoirs):
        if not reservoir.is_headwater:
            total += reservoir.sink * reservoir.arriving
        drawn = reservoir.spare
        if not sources[i] or (through_outlets and reservoir.has_outlet_limit):
            drawn = min(drawn, way_out(reservoir, sources[i]))
        reservoir.drawn = drawn
        if reservoir.below == NOWHERE:
            total += drawn
        elif reservoir.is_first_above:
            reservoirs[reservoir.below].arriving = drawn
        else:
            reservoirs[reservoir.below].arriving += drawn
    return total


@part
def take_stock(reservoirs: Reservoirs) -> None:
    """What each catchment could still spare, and lets go, after all that it keeps and supplies."""
    for reservoir in reservoirs:
        reservoir.used = reservoir.end + reservoir.supply
    for reservoir in reservoirs:
        used = where(reservoir.sink > 0, 0.0, reservoir.used)
        reservoir.spare = max(reservoir.free - used, 0.0)
        reservoir.outflow = max(reservoir.water - used, 0.0)
        if reservoir.below != NOWHERE:
            reservoirs[reservoir.below].used += used


@part
def would_spill(reservoirs: Reservoirs, sources: Flags) -> Lanes:
    """The water within reach that no serving reservoir has room for."""
    for reservoir in reservoirs:
        reservoir.used = reservoir.capacity if reservoir.serves else 0.0
    for reservoir in reservoirs:
        kept = min(reservoir.used, reservoir.free)
        reservoir.spare = reservoir.free - kept
        if reservoir.below != NOWHERE:
            reservoirs[reservoir.below].used += kept
    spill = within_reach(reservoirs, sources)
    for reservoir in reservoirs:
        reservoir.spare = reservoir.free
    return spill


@inline_part
def _keep_what_fits(reservoirs: Reservoirs, reservoir: ReservoirState) -> None:
    """Of the water that it and those below it can spare, as far down as the next sink."""
    kept = min(reservoir.capacity, reservoir.spare)
    past_a_sink = 0.0
    j = reservoir.below
    while j != NOWHERE:
        past_a_sink = max(past_a_sink, reservoirs[j].sink)
        kept = where(past_a_sink > 0, kept, min(kept, reservoirs[j].spare))
        j = reservoirs[j].below
    reservoir.end = kept
    lower = reservoir
    while True:
        kept = where(lower.sink > 0, 0.0, kept)
        lower.spare -= kept
        lower.outflow -= kept
        if lower.below == NOWHERE:
            break
        lower = reservoirs[lower.below]


@part
def route(reservoirs: Reservoirs) -> None:
    """Pass on what is neither kept nor supplied; reservoirs below every source keep what fits."""
    take_stock(reservoirs)
    for reservoir in reservoirs:
        if not reservoir.serves:
            _keep_what_fits(reservoirs, reservoir)


@part
def sinks_agree(reservoirs: Reservoirs, rounding: float, may_change: bool) -> bool:
    """Whether the sinks are those that should be: the ones that keep, supply and pass on nothing.

    If not, and they `may_change`, they are marked so, and the water must be placed again.
    """
    agreed = True
    for reservoir in reservoirs:
        reservoir.arriving = reservoir.own
    for reservoir in reservoirs:
        reservoir.unmet_loss = reservoir.sink * max(-reservoir.arriving, 0.0)
        lacks = (reservoir.own < 0) & (reservoir.exported <= 0)
        sink = where(lacks & (reservoir.arriving <= rounding), 1.0, 0.0)
        if may_change and not reservoir.is_headwater and some(sink != reservoir.sink):
            reservoir.sink = sink
            agreed = False
        if reservoir.below != NOWHERE:
            reservoirs[reservoir.below].arriving += reservoir.outflow
    return agreed
