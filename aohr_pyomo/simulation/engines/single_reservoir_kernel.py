"""The search's kernel for one reservoir whose demands go short alike: a candidate in each lane."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aohr_pyomo._compiled.lanes import Lanes, halves, inline_part, lane_count, local, some, where
from aohr_pyomo.simulation.performance.tally import (
    MonthlyThresholds,
    StageEnding,
    StageTally,
    Tally,
    close_year,
    count_by_month,
    count_failure,
    count_shortage,
    count_stages,
    count_storage,
    start_stages,
)
from aohr_pyomo.simulation.physics.evaporation import (
    Areas,
    Hinges,
    hinged_area,
    look_up_area,
    mean_area_loss,
)
from aohr_pyomo.simulation.physics.mass_balance import store_in_one, water_of_one
from aohr_pyomo.simulation.physics.period import (
    MAX_ROUNDS,
    carried_out,
    choose_stage,
    open_period,
    plan_release,
    runs_dry,
    swap_with_expected,
    within_terms,
)
from aohr_pyomo.simulation.physics.policy import Decisions, Policy, load
from aohr_pyomo.simulation.physics.state import DemandState, Period, ReservoirState
from aohr_pyomo.simulation.physics.terms import (
    Terms,
    apply_to_demand,
    apply_to_reservoir,
    charge,
    date_stage,
    limit_stage,
)
from aohr_pyomo.support.arrays import Floats, Ints

SETTLED = 1e-13
# Secant steps settle a piecewise linear map at once, but only plain steps are sure to converge.
SECANT_ROUNDS = 6


class Lake(NamedTuple):
    """The reservoir and its demand, with a value a period. The first three have a row a member."""

    inflow: Floats
    """Net of the fixed loss and the minimum release, unless the study has terms."""
    expected: Floats
    """Likewise. It has no rows where the inflow is known."""
    signal: Floats
    season: Ints
    demand: Floats
    per_demand: Floats
    weight: Floats
    capacity: Floats
    fixed_loss: Floats
    min_release: Floats
    depth: Floats
    full_area: Floats
    keeps_full: Floats
    """The least inflow that keeps a full reservoir full."""
    standing_cost: Floats
    """That of the supplies that are always on, when no demand is cut."""
    initial: float
    initial_area: float
    areas: Areas
    surface: ReservoirState
    """Where areas are looked up, so that the reservoir itself can stay in registers."""
    hinges: Hinges
    year_edges: NDArray[np.uint64]
    """Unsigned, which spares each subscript its test for counting from the end."""
    seasons: int
    cap: float
    reserve: float
    thresholds: Floats
    by_month: MonthlyThresholds
    declared: bool
    terms: Terms | None


class Workspace(NamedTuple):
    """`tallies` and `against` run through the groups of candidates that fill the lanes."""

    period: Period
    reservoir: ReservoirState
    demands: list[DemandState]
    endings: list[StageEnding]
    tallies: list[Tally]
    against: list[StageTally]


class LakeState(NamedTuple):
    """What the steps of a period work on."""

    period: Period
    reservoir: ReservoirState
    demand: DemandState


class Variant(NamedTuple):
    """With an explicit loss the policy is most of the work, and its `decisions` are compiled in.

    The defaults give the one kernel that rules nothing out: it calls any policy, and is exact.
    """

    decisions: Decisions | None = None
    has_stages: bool = True
    inflow_known: bool = False
    has_area: bool = True


Steps = Callable[[Lake, Policy, LakeState, int], None]


@inline_part
def _stays_full(lake: Lake, period: Period, end: Lanes, one: int, other: int, t: int) -> bool:
    """With every candidate full, in no stage, and enough coming in, a period changes nothing."""
    if lake.inflow[one, t] < lake.keeps_full[t] or lake.inflow[other, t] < lake.keeps_full[t]:
        return False
    return not some(end != lake.capacity[t]) and not some(period.stage > 0)


@inline_part
def _count_skipped(lake: Lake, terms: Terms | None, tally: Tally, t: int) -> None:
    if terms is not None:
        tally.cost += lake.standing_cost[t]


@inline_part
def _begin(lake: Lake, period: Period, reservoir: ReservoirState, t: int) -> None:
    period.season = lake.season[t]
    period.demand = lake.demand[t]
    period.capacity = reservoir.capacity = lake.capacity[t]
    period.start = reservoir.start = reservoir.end
    open_period(period)
    reservoir.start_area = reservoir.area
    reservoir.depth = lake.depth[t]
    reservoir.loss = reservoir.fixed_loss = 0.0
    reservoir.min_release = 0.0


@inline_part
def _limit_stage(terms: Terms | None, period: Period, t: int) -> None:
    if terms is not None:
        limit_stage(terms, period, t)


@inline_part
def _apply_terms(lake: Lake, terms: Terms | None, state: LakeState, t: int) -> None:
    if terms is not None:
        period, reservoir, demand = state
        reservoir.loss = reservoir.fixed_loss = lake.fixed_loss[t]
        reservoir.min_release = lake.min_release[t]
        apply_to_reservoir(terms, period, reservoir, 0, t)
        demand.target = period.demand
        demand.wanted = period.demand
        apply_to_demand(terms, period, demand, 0, t)
        date_stage(terms, period, t)


@inline_part
def _release(terms: Terms | None, state: LakeState, inflow_known: bool) -> None:
    period = state.period
    period.release = period.planned
    if not inflow_known:
        period.release = carried_out(period, period.available - period.capacity)
    if terms is not None:
        period.release = within_terms(period, period.release, state.reservoir.outlet)


@inline_part
def _read(series: Floats, period: Period, one: int, other: int, t: int) -> Lanes:
    return halves(period.start, series[one, t], series[other, t])


@inline_part
def _foresee(reservoir: ReservoirState, terms: Terms | None) -> Lanes:
    """The water that there would be with the expected inflow, and the loss at the start area."""
    swap_with_expected(reservoir, terms)
    reservoir.loss = mean_area_loss(reservoir, reservoir.start_area)
    water = water_of_one(reservoir)
    swap_with_expected(reservoir, terms)
    return water


@inline_part
def _guess_loss(lake: Lake, reservoir: ReservoirState, release: Lanes) -> None:
    """At the end area that this guess of the release would lead to."""
    reservoir.loss = mean_area_loss(reservoir, reservoir.start_area)
    end = reservoir.start + (reservoir.inflow - reservoir.min_release) - reservoir.loss - release
    reservoir.area = hinged_area(lake.hinges, min(end, reservoir.capacity))
    reservoir.loss = mean_area_loss(reservoir, reservoir.area)


@inline_part
def _settle(lake: Lake, policy: Policy, state: LakeState, t: int) -> None:
    """The water and the release, at the end area that agrees with that release."""
    period, reservoir, _ = state
    inflow_known = len(lake.expected) == 0
    half = 0.5 * reservoir.depth
    brim = reservoir.capacity + half * lake.full_area[t]
    # All that there is to release, to keep, or to lose at the end area.
    base = reservoir.start + reservoir.inflow - reservoir.min_release
    base -= mean_area_loss(reservoir, 0.0)
    area = reservoir.start_area
    step = last_miss = 0.0
    for turn in range(MAX_ROUNDS):
        reservoir.loss = mean_area_loss(reservoir, area)
        period.available = water_of_one(reservoir)
        if inflow_known:
            plan_release(policy, period, period.available)
        _release(lake.terms, state, inflow_known)
        if lake.areas.cells.size == 0:
            break
        left = min(base - period.release, brim)
        if turn == 0 or some(left != lake.surface.left):
            lake.surface.left = left
            look_up_area(lake.areas, 0, half, lake.surface)
            reservoir.area = lake.surface.area
        miss = reservoir.area - area
        unsettled = abs(half * miss) > SETTLED * period.capacity
        if not some(unsettled):
            break
        if 0 < turn < SECANT_ROUNDS:
            step = miss * min(max(step / (last_miss - miss + 1e-300), 0.1), 10.0)
        else:
            step = miss
        last_miss = miss
        area = where(unsettled, area + step, area)


@inline_part
def _count(lake: Lake, terms: Terms | None, tally: Tally, state: LakeState, t: int) -> None:
    period, reservoir, demand = state
    got = period.release + period.backup
    ratio = (period.demand - got) * lake.per_demand[t]
    count_shortage(tally, demand, lake.weight[t], ratio)
    count_failure(tally, ratio)
    count_storage(tally, lake.reserve, reservoir.end)
    wanted = period.share * period.demand
    if terms is not None:
        count_by_month(tally, lake.by_month, 0, ratio, t)
        wanted = min(wanted, demand.wanted)
        charge(period, terms.supplies)
        tally.cost += period.cost
    if some(period.available < period.demand):
        dry = runs_dry(period, wanted, got, period.demand, period.available - period.release)
        tally.dry_this_year = max(tally.dry_this_year, dry)


@inline_part
def _exact_period(lake: Lake, policy: Policy, state: LakeState, t: int) -> None:
    """The steps up to the actual release, calling the policy and settling the loss."""
    _limit_stage(lake.terms, state.period, t)
    choose_stage(policy, state.period)
    _apply_terms(lake, lake.terms, state, t)
    if len(lake.expected):
        plan_release(policy, state.period, _foresee(state.reservoir, lake.terms))
    _settle(lake, policy, state, t)


def _explicit_period(decisions: Decisions, variant: Variant) -> Steps:
    set_stage, set_planned = decisions
    _, has_stages, inflow_known, has_area = variant

    @inline_part
    def steps(lake: Lake, policy: Policy, state: LakeState, t: int) -> None:
        """The steps up to the actual release, with the policy compiled in and an explicit loss."""
        period, reservoir, _ = state
        if has_stages:
            _limit_stage(lake.terms, period, t)
            set_stage(period, policy.candidates.loaded)
        _apply_terms(lake, lake.terms, state, t)
        if not inflow_known:
            period.foreseen = _foresee(reservoir, lake.terms) + period.backup
        if has_area:
            _guess_loss(lake, reservoir, period.demand - period.shortfall)
        period.available = water_of_one(reservoir)
        if inflow_known:
            period.foreseen = period.available + period.backup
        set_planned(period, policy.candidates.loaded)
        _release(lake.terms, state, inflow_known)
        period.shortfall = period.demand - period.release

    return steps


@cache
def kernel_for(variant: Variant) -> Callable[[Lake, Policy, int, Workspace], None]:
    """The variant's flags are constants in it, so what they rule out is not compiled."""
    steps = _explicit_period(variant.decisions, variant) if variant.decisions else _exact_period
    has_stages, inflow_known = variant.has_stages, variant.inflow_known

    def run_lake(lake: Lake, policy: Policy, apart: int, work: Workspace) -> None:
        """The second half of the lanes takes the member that is `apart` further on."""
        period = local(work.period)
        reservoir = local(work.reservoir)
        state = LakeState(period, reservoir, work.demands[0])
        edges, stages = lake.year_edges, len(lake.thresholds)
        for group, tally in enumerate(work.tallies):
            against = work.against[group * stages : (group + 1) * stages]
            load(policy.candidates, group * lane_count(period))
            for one in range(len(lake.inflow) - apart):
                other = one + apart
                reservoir.end = lake.initial
                reservoir.area = lake.initial_area
                period.shortfall = 0.0
                start_stages(period, work.endings, 0, 0.0)
                for year in range(len(edges) - 1):
                    for t in range(edges[year], edges[year + 1]):
                        if _stays_full(lake, period, reservoir.end, one, other, t):
                            _count_skipped(lake, lake.terms, tally, t)
                            continue
                        _begin(lake, period, reservoir, t)
                        period.signal = _read(lake.signal, period, one, other, t)
                        reservoir.inflow = _read(lake.inflow, period, one, other, t)
                        if not inflow_known and len(lake.expected):
                            reservoir.expected_inflow = _read(lake.expected, period, one, other, t)
                        steps(lake, policy, state, t)
                        store_in_one(reservoir, period.release)
                        _count(lake, lake.terms, tally, state, t)
                        # Only a plan for the study's own stages is judged by their endings.
                        if has_stages and stages:
                            count_stages(
                                tally, work.endings, period, t, lake.seasons, lake.declared
                            )
                    close_year(tally, against, work.demands, lake.cap, lake.thresholds)

    return run_lake
