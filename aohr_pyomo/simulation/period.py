"""The water of one period: what can reach the demand, where the rest is kept, and what flows on.

Every limit is a limit on a catchment, meaning a reservoir with all those upstream of it: it cannot
keep and supply more than it has, less its minimum release. docs/systems.md derives the placement.
"""

from aohr_pyomo.simulation.compiling import part
from aohr_pyomo.simulation.network import (
    AREA,
    CUT,
    END,
    FREE,
    HELD,
    LOSS,
    OUTFLOW,
    PRICE,
    SPARE,
    START,
    SUPPLY,
    TARGET,
    WATER,
    Network,
    Scratch,
)
from aohr_pyomo.support.arrays import Floats

UNBOUNDED = 1e300


@part
def area_at(net: Network, i: int, storage: float) -> float:
    low, high = 0, net.area_storage.shape[1] - 1
    if storage >= net.area_storage[i, high]:
        return net.area_km2[i, high]
    while high - low > 1:
        middle = (low + high) // 2
        if net.area_storage[i, middle] <= storage:
            low = middle
        else:
            high = middle
    along = storage - net.area_storage[i, low]
    along /= net.area_storage[i, high] - net.area_storage[i, low]
    return net.area_km2[i, low] + along * (net.area_km2[i, high] - net.area_km2[i, low])


@part
def begin(net: Network, t: int, work: Floats) -> float:
    """Start from the last period's end, and guess the losses. Returns the serving storage."""
    storage = 0.0
    for i in range(len(net.downstream)):
        work[START, i] = work[END, i]
        work[LOSS, i] = net.loss[t, i]
        if net.depth[t, i] != 0:
            work[AREA, i] = area_at(net, i, work[START, i])
            work[LOSS, i] += net.depth[t, i] * work[AREA, i]
        storage += work[START, i] * net.serving[i]
    return storage


@part
def settled(net: Network, t: int, work: Floats, tolerance: float) -> bool:
    """Whether the losses match the mean areas. If not, move them towards that fixed point."""
    done = True
    for i in range(len(net.downstream)):
        half = 0.5 * net.depth[t, i]
        if half != 0:
            loss = net.loss[t, i] + half * (work[AREA, i] + area_at(net, i, work[END, i]))
            work[SPARE, i] = loss - work[LOSS, i]
            done &= abs(work[SPARE, i]) <= tolerance * (net.area_storage[i, -1] + abs(loss))
    if not done:
        for i in range(len(net.downstream)):
            if net.depth[t, i] != 0:
                # Damped, so that even a very shallow lake cannot make it oscillate.
                damping = 1 + max(0.5 * net.depth[t, i], 0.0) * net.steepest[i]
                work[LOSS, i] += work[SPARE, i] / damping
    return done


@part
def gather(net: Network, t: int, inflow: Floats, work: Floats) -> float:
    """Each catchment's water. Returns how much of it can reach the demand."""
    count = len(net.downstream)
    for i in range(count + 1):
        work[WATER, i] = work[SPARE, i] = 0.0
    for i in range(count):
        water = work[WATER, i] + work[START, i] + inflow[t, i] - work[LOSS, i]
        work[CUT, i] = max(-water, 0.0)
        work[WATER, i] = water = max(water, 0.0)
        work[FREE, i] = free = max(water - net.min_release[t, i], 0.0)
        below = net.downstream[i]
        work[WATER, below] += water
        work[SPARE, below] += free if net.serving[i] else min(free, work[SPARE, i])
    return work[SPARE, count]


@part
def place(net: Network, t: int, kept: float, targets: Floats, scratch: Scratch) -> None:
    """Store as much of `kept` as fits, as near the targets as the catchments' limits allow.

    By the KKT conditions each storage is clip(target + price, 0, capacity), with one price for the
    system, lowered within any catchment whose limit binds. A catchment's storage is piecewise
    linear in the price; its kinks are on a stack, and a binding limit cuts off the highest.
    """
    work, kinks, base = scratch
    count = len(net.downstream)
    total = min(kept, net.total_capacity[t])
    work[FREE, count] = kept
    for i in range(count + 1):
        work[HELD, i] = 0.0
        base[i] = 3 * count
    top = 0
    for i in range(count + 1):
        first = min(base[i], top)
        if i < count and net.serving[i]:
            work[TARGET, i] = target = targets[0, i] + targets[1, i] * total
            kinks[0, top], kinks[1, top] = -target, 1.0
            kinks[0, top + 1], kinks[1, top + 1] = net.capacity[t, i] - target, -1.0
            work[HELD, i] += net.capacity[t, i]
            top += 2
        work[PRICE, i] = UNBOUNDED
        if work[HELD, i] > work[FREE, i]:
            top = _cut_off(kinks, first, top, work[HELD, i] - work[FREE, i])
            work[PRICE, i] = kinks[0, top - 1]
            work[HELD, i] = work[FREE, i]
        if i < count:
            work[HELD, net.downstream[i]] += work[HELD, i]
            base[net.downstream[i]] = min(base[net.downstream[i]], first)
    for i in range(count - 1, -1, -1):
        work[PRICE, i] = min(work[PRICE, i], work[PRICE, net.downstream[i]])
        stored = min(max(work[TARGET, i] + work[PRICE, i], 0.0), net.capacity[t, i])
        work[END, i] = min(stored, work[FREE, i], kept) if net.serving[i] else 0.0


@part
def _cut_off(kinks: Floats, first: int, top: int, excess: float) -> int:
    """Lower the price from infinity until `excess` less is stored; leave it as the top kink."""
    for k in range(first + 1, top):
        price, change = kinks[0, k], kinks[1, k]
        j = k
        while j > first and kinks[0, j - 1] > price:
            kinks[0, j], kinks[1, j] = kinks[0, j - 1], kinks[1, j - 1]
            j -= 1
        kinks[0, j], kinks[1, j] = price, change
    slope = 0.0
    while top - first > 1:
        slope -= kinks[1, top - 1]
        fall = slope * (kinks[0, top - 1] - kinks[0, top - 2])
        if fall >= excess:
            kinks[0, top - 1] -= excess / slope
            kinks[1, top - 1] = -slope
            return top
        excess -= fall
        top -= 1
    kinks[1, first] = 0.0
    return top


@part
def share_supply(net: Network, release: float, work: Floats) -> None:
    """Draw the release from the lowest sources, in proportion to what each does not keep."""
    count = len(net.downstream)
    for i in range(count + 1):
        work[HELD, i] = work[SPARE, i] = 0.0
    for i in range(count):
        work[HELD, i] += work[END, i]
        spare = max(work[FREE, i] - work[HELD, i], 0.0)
        work[SUPPLY, i] = spare if net.serving[i] else min(spare, work[SPARE, i])
        work[HELD, net.downstream[i]] += work[HELD, i]
        work[SPARE, net.downstream[i]] += work[SUPPLY, i]
    # HELD now carries what each catchment must still pass up to those above it.
    work[HELD, count] = release
    for i in range(count - 1, -1, -1):
        below = net.downstream[i]
        spare = work[SPARE, below]
        drawn = work[HELD, below] * (work[SUPPLY, i] / spare) if spare > 0 else 0.0
        work[SUPPLY, i], work[HELD, i] = (drawn, 0.0) if net.serving[i] else (0.0, drawn)


@part
def route(net: Network, t: int, work: Floats) -> None:
    """Pass on what is neither kept nor supplied; reservoirs below every source keep what fits."""
    count = len(net.downstream)
    for i in range(count + 1):
        work[HELD, i] = 0.0
    for i in range(count):
        work[HELD, i] += work[END, i] + work[SUPPLY, i]
        work[HELD, net.downstream[i]] += work[HELD, i]
    for i in range(count):
        if not net.serving[i]:
            room, j = net.capacity[t, i], i
            while j >= 0:
                room, j = min(room, work[FREE, j] - work[HELD, j]), net.downstream[j]
            work[END, i], j = max(room, 0.0), i
            while j >= 0:
                work[HELD, j] += work[END, i]
                j = net.downstream[j]
    for i in range(count):
        work[OUTFLOW, i] = max(work[WATER, i] - work[HELD, i], 0.0)
