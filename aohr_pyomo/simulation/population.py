"""The search's kernel for one reservoir: many candidates side by side in vector registers."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import uintp

from aohr_pyomo.rules.base import ClosedForm, Cues, Now, Rule, Tables
from aohr_pyomo.simulation.compiling import compiled, inlined, part, rows_of, stack_table
from aohr_pyomo.simulation.end_area import SHORT_TABLE, end_area, shift_table
from aohr_pyomo.simulation.kernel import MAX_ROUNDS, carry_out, forget
from aohr_pyomo.simulation.metrics import FAILURE, ROUNDING
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.turns import in_kernel

LANES = 128
SETTLED = 1e-13

# Rows of a block's state; the last four are what the kernel returns.
STORAGE, AREA, BASE, MISS, FIRST, FIRST_MISS, WATER, RELEASE, IN_YEAR = range(9)
SQUARES, FAILED, WORST, OVER, ENDINGS, RETURNS, STAGE, BEFORE, PLANNED, AHEAD, ENDED = range(9, 20)
ROWS = 26


class Lake(NamedTuple):
    """One reservoir. `net` is inflow less fixed loss and minimum release, a row a member."""

    initial: float
    net: Floats
    signal: Floats
    demand: Floats
    capacity: Floats
    season: Ints
    year_edges: Ints
    cap: float
    thresholds: Floats
    soon: int
    expected: Floats
    half_depth: Floats
    full_area: Floats
    table: Floats
    initial_area: float
    clip: bool


class Scores(NamedTuple):
    """One value a candidate. `over_cap` is the share of years with a shortage above the cap."""

    msi: Floats
    reliability: Floats
    msr: Floats
    over_cap: Floats
    over_stage: Floats = np.empty((0, 1))
    endings: Floats = np.zeros(1)
    returns: Floats = np.zeros(1)


def lake_of(study: Study, cues: Cues) -> Lake:
    (reservoir,) = study.reservoirs
    area = reservoir.area
    return Lake(
        initial=float(reservoir.initial),
        net=cues.inflow[:, :, 0] - reservoir.loss - reservoir.min_release,
        signal=np.ascontiguousarray(cues.signal),
        demand=study.demand,
        capacity=study.capacity,
        season=study.season.copy(),
        year_edges=study.year_edges,
        thresholds=study.with_joint_demand().stage_thresholds[:, 0].copy(),
        soon=study.seasons // 4,
        expected=np.empty((0, 0))
        if cues.expected is None
        else cues.expected[:, :, 0] - reservoir.loss - reservoir.min_release,
        cap=float(study.limits.max_shortage),
        half_depth=reservoir.depth / 2,
        full_area=area.at(reservoir.capacity) if area else np.zeros(study.periods),
        table=np.array([area.storage, area.km2]) if area else np.empty((2, 0)),
        initial_area=float(area.at(np.array(reservoir.initial))) if area else 0.0,
        clip=bool((study.capacity < study.seasonal_capacity[study.season]).any()),
    )


@part
def _load(values: Floats, first: int, lanes: Floats) -> None:
    """Spare lanes repeat the block's first candidate."""
    for row in range(len(lanes)):
        own, into = values[row, first:], lanes[row]
        for i in range(min(LANES, len(own))):
            into[i] = own[i]
        for i in range(len(own), LANES):
            into[i] = own[0]


@cache
def _kernel(
    closed_form: ClosedForm,
    remember: ClosedForm,
    seasons: int,
    rows: int,
    constants: int,
    hinges: int | None,
    clip: bool,
    blind: bool,
) -> Callable[..., None]:
    """Table sizes are compiled in, so that loops over curves and hinges unroll.

    Every loop over lanes stands in the one function that owns the tables: in a helper, the compiler
    would not know that they cannot overlap, and would not vectorise.
    """
    has_area, pieces, table_rows = hinges is not None, hinges or 0, seasons * rows
    remembers, long = remember is not forget, seasons > 12
    table_rows = rows if long else table_rows

    def run_population(
        lake: Lake, seasonal: Floats, constant: Floats, shifted: Floats, out: Floats
    ) -> None:
        block, fixed = stack_table(ROWS, LANES), stack_table(constants, LANES)
        tables, periods = stack_table(table_rows, LANES), len(lake.demand)
        for first in range(0, out.shape[1], LANES):
            _load(constant, first, fixed)
            if not long:
                _load(seasonal, first, tables)
            for row in range(IN_YEAR, ROWS):
                for i in range(LANES):
                    block[row, i] = 0.0
            for member in range(len(lake.net)):
                for i in range(LANES):
                    block[STORAGE, i], block[AREA, i] = lake.initial, lake.initial_area
                    block[STAGE, i] = 0.0
                    for k in range(ENDED, ROWS):
                        block[k, i] = -1e9
                full, year = False, 1
                for t in range(periods):
                    gain, demand = lake.net[member, t], lake.demand[t]
                    signal = lake.signal[member, t]
                    capacity, half = lake.capacity[t], lake.half_depth[t]
                    brimming = gain - 2 * half * lake.full_area[t] >= demand
                    # With every candidate full and enough coming in, nothing changes.
                    if not (full and brimming and capacity == lake.capacity[t - 1]):
                        if long:
                            _load(seasonal[lake.season[t] * rows :], first, tables)
                        table = rows_of(tables, 0 if long else lake.season[t] * rows, rows)
                        margin, ceiling = ON_CURVE * capacity, capacity if clip else np.inf
                        brim, near = capacity + half * lake.full_area[t], SETTLED * capacity
                        if remembers:
                            for i in range(LANES):
                                block[BEFORE, i] = before = block[STAGE, i]
                                now = Now(
                                    block[STORAGE, i] + margin, 0.0, demand, ceiling, signal, before
                                )
                                block[STAGE, i] = remember(table, fixed, i, now)
                            for k in range(constants * (len(lake.thresholds) > 0)):
                                for i in range(LANES):
                                    was, ison = block[BEFORE, i] > k, block[STAGE, i] > k
                                    block[ENDINGS, i] += was > ison
                                    block[RETURNS, i] += (ison > was) & (
                                        t - block[ENDED + k, i] <= lake.soon
                                    )
                                    block[ENDED + k, i] = t if was > ison else block[ENDED + k, i]
                        if blind:
                            for i in range(LANES):
                                ahead = (
                                    block[STORAGE, i]
                                    + lake.expected[member, t]
                                    - 2 * half * block[AREA, i]
                                )
                                block[AHEAD, i] = max(ahead, 0.0)
                        if has_area:
                            shift_table(lake.table, half, shifted)
                            for i in range(LANES):
                                block[BASE, i] = block[STORAGE, i] + gain - half * block[AREA, i]
                        # With an area table, seek the end area that agrees with the release it
                        # leads to. That map is piecewise linear, so one secant step settles nearly
                        # every lane; the rest are then iterated one by one.
                        low, high = uintp(0), uintp(LANES)
                        for turn in range(MAX_ROUNDS * LANES if has_area else 1):
                            for i in range(low, high):
                                start = block[STORAGE, i]
                                water = max(start + gain, 0.0)
                                if has_area:
                                    water = max(block[BASE, i] - half * block[AREA, i], 0.0)
                                    block[WATER, i] = water
                                seen = block[AHEAD, i] if blind else water
                                now = Now(
                                    start + margin, seen, demand, ceiling, signal, block[STAGE, i]
                                )
                                release = closed_form(table, fixed, i, now)
                                block[RELEASE, i] = (
                                    carry_out(release, water, demand, capacity)
                                    if blind
                                    else release
                                )
                            if not has_area:
                                break
                            unsettled = 0
                            if turn == 1:
                                for i in range(LANES):
                                    unsettled += block[RELEASE, i] != block[FIRST, i]
                                if unsettled == 0:
                                    break
                            for i in range(low, high):
                                left = min(block[BASE, i] - block[RELEASE, i], brim)
                                area = end_area(shifted, pieces, left)
                                block[MISS, i], block[AREA, i] = area - block[AREA, i], area
                            if turn == 0:
                                for i in range(LANES):
                                    block[FIRST, i], block[FIRST_MISS, i] = (
                                        block[RELEASE, i],
                                        block[MISS, i],
                                    )
                            elif turn == 1:
                                for i in range(LANES):
                                    miss = block[MISS, i]
                                    beyond = miss / (block[FIRST_MISS, i] - miss - 1e-300)
                                    block[AREA, i] += miss * min(beyond, 10.0)
                            elif turn == 2:
                                for i in range(LANES):
                                    unsettled += abs(half * block[MISS, i]) > near
                                if unsettled == 0:
                                    break
                            if turn >= 2:
                                while low < LANES and abs(half * block[MISS, low]) <= near:
                                    low += uintp(1)
                                if low == LANES:
                                    break
                                high = low + uintp(1)
                        per_demand = 1 / demand if demand > 0 else 0.0
                        for i in range(LANES):
                            water = (
                                block[WATER, i] if has_area else max(block[STORAGE, i] + gain, 0.0)
                            )
                            release = block[RELEASE, i]
                            block[STORAGE, i] = min(water - release, capacity)
                            ratio = (demand - release) * per_demand
                            block[SQUARES, i] += ratio * ratio
                            block[FAILED, i] += 1.0 if ratio > FAILURE else 0.0
                            # abs() stops this from becoming a masked store, which is slow.
                            block[IN_YEAR, i] = abs(max(block[IN_YEAR, i], ratio))
                        filled = 0
                        if brimming and block[STORAGE, 0] == capacity:
                            for i in range(LANES):
                                filled += (block[STORAGE, i] == capacity) & (block[STAGE, i] == 0)
                        full = filled == LANES
                    if t + 1 == lake.year_edges[year]:
                        year += 1
                        for k in range(len(lake.thresholds)):
                            for i in range(min(LANES, out.shape[1] - first)):
                                out[6 + k, first + i] += (
                                    block[IN_YEAR, i] > lake.thresholds[k] + FAILURE
                                )
                        for i in range(LANES):
                            worst, block[IN_YEAR, i] = block[IN_YEAR, i], 0.0
                            block[WORST, i] = abs(max(block[WORST, i], worst))
                            block[OVER, i] += 1.0 if worst > lake.cap + ROUNDING else 0.0
            for row in range(6):
                for i in range(min(LANES, out.shape[1] - first)):
                    out[row, first + i] = block[SQUARES + row, i]

    inlined(remember)
    return compiled(run_population, closed_form, seasons, rows, constants, hinges, clip, blind)


def score_population(lake: Lake, policy: type[Rule], tables: Tables) -> Scores:
    """Simulate every candidate, whose curves must lie within each season's greatest capacity."""
    seasonal, constant = (np.require(table, float, ["C", "W"]) for table in tables)
    seasons, rows, candidates = seasonal.shape
    pieces = lake.table.shape[1] - 1
    hinges = None if pieces < 0 else pieces * (pieces <= SHORT_TABLE)
    kernel = _kernel(
        policy.closed_form,
        policy.remember or forget,
        seasons,
        rows,
        len(constant),
        hinges,
        lake.clip,
        len(lake.expected) > 0,
    )
    out = np.zeros((6 + len(lake.thresholds), candidates))
    in_kernel(
        kernel, lake, seasonal.reshape(-1, candidates), constant, np.empty((pieces + 1, 4)), out
    )
    squares, failed, worst, over, endings, returns = out[:6]
    months, years = lake.net.size, len(lake.net) * (len(lake.year_edges) - 1)
    return Scores(
        100 / months * squares,
        (months - failed) / months,
        worst,
        over / years,
        out[6:] / years,
        endings / years,
        returns / years,
    )
