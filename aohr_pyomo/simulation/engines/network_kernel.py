"""The general kernel: any system and any demands, with a run in each lane."""

from dataclasses import dataclass
from typing import NamedTuple

from aohr_pyomo._compiled.lanes import Lanes, in_lane, inline_part, where
from aohr_pyomo.simulation.engines.trace import Trace, record
from aohr_pyomo.simulation.performance.tally import (
    FullTally,
    StageEnding,
    StageTally,
    Yardsticks,
    close_year,
    count_by_month,
    count_failure,
    count_shortage,
    count_stages,
    count_storage,
    start_stages,
)
from aohr_pyomo.simulation.physics.allocation import Demands
from aohr_pyomo.simulation.physics.decided import operate_as_decided
from aohr_pyomo.simulation.physics.mass_balance import Reservoirs
from aohr_pyomo.simulation.physics.period import mark_running_dry, operate
from aohr_pyomo.simulation.physics.policy import Policy, load
from aohr_pyomo.simulation.physics.state import Period
from aohr_pyomo.simulation.physics.supply_links import Subsets, SupplyLinks
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.physics.terms import Terms
from aohr_pyomo.support.arrays import Floats, Ints


class Runs(NamedTuple):
    """Every candidate on every member of an ensemble, in groups that fill the lanes.

    `inflow` and `expected` are (member, period, reservoir); `expected` has no members if the inflow
    is known. `members` is that of each lane. `intercept` and `slope` have a row a candidate, and
    the columns of `targets_of`.
    """

    inflow: Floats
    expected: Floats
    signal: Floats
    intercept: Floats
    slope: Floats
    initial: Floats
    first_stage: int
    first_stage_began: float
    rough: bool
    members: Ints


@dataclass(slots=True)
class History:
    """One period: the storages at its end, and the worst demand's shortage ratio."""

    storage: Lanes
    release: Lanes
    shortage: Lanes
    stage: Lanes
    ran_dry: Lanes
    trigger_storage: Lanes


class Results(NamedTuple):
    """The first three run group by group. `histories` and `trace` are empty unless asked for."""

    tallies: list[FullTally]
    against: list[StageTally]
    histories: list[History]
    endings: list[StageEnding]
    trace: Trace


@inline_part
def _start_group(system: System, policy: Policy, runs: Runs, first: int) -> None:
    """Give each lane its run, counted from `first`. The runs go through the candidates first."""
    lanes = len(runs.members)
    candidates = len(runs.intercept)
    last_member = len(runs.inflow) - 1
    for lane in range(lanes):
        member = (first + lane) // candidates
        runs.members[lane] = member if member < last_member else last_member
    if first == 0 or lanes % candidates:
        load(policy.candidates, first)
        for i in range(len(system.reservoirs)):
            for lane in range(lanes):
                run = in_lane(system.reservoirs[i], lane)
                run.intercept = runs.intercept[(first + lane) % candidates, i]
                run.slope = runs.slope[(first + lane) % candidates, i]
        _load_levels(system.terms, runs, first)
    for i, reservoir in enumerate(system.reservoirs):
        reservoir.end = runs.initial[i]


@inline_part
def _load_levels(terms: Terms | None, runs: Runs, first: int) -> None:
    if terms is not None:
        candidates = len(runs.intercept)
        nodes = len(runs.initial)
        for k in range(len(terms.transfers)):
            for lane in range(len(runs.members)):
                run = in_lane(terms.transfers[k], lane)
                run.keep = runs.intercept[(first + lane) % candidates, nodes + k]
                run.fill_to = runs.slope[(first + lane) % candidates, nodes + k]


@inline_part
def _read_inflows(period: Period, reservoirs: Reservoirs, runs: Runs, t: int) -> None:
    members, forecast = runs.members, len(runs.expected) > 0
    if members[0] == members[len(members) - 1]:
        period.signal = runs.signal[members[0], t]
        for i, reservoir in enumerate(reservoirs):
            reservoir.inflow = runs.inflow[members[0], t, i]
            if forecast:
                reservoir.expected_inflow = runs.expected[members[0], t, i]
        return
    for lane, member in enumerate(members):
        in_lane(period, lane).signal = runs.signal[member, t]
        for i in range(len(reservoirs)):
            run = in_lane(reservoirs[i], lane)
            run.inflow = runs.inflow[member, t, i]
            if forecast:
                run.expected_inflow = runs.expected[member, t, i]


@inline_part
def _count(
    tally: FullTally,
    period: Period,
    reservoirs: Reservoirs,
    demands: Demands,
    yardsticks: Yardsticks,
    t: int,
) -> Lanes:
    """Add a period to the tally. Returns the worst demand's shortage ratio."""
    worst = 0.0
    for d, demand in enumerate(demands):
        if demand.target > 0:
            got = demand.allotted + demand.backup
            ratio = (demand.target - got) * (1 / demand.target)
            count_shortage(tally, demand, yardsticks.weights[t, d], ratio)
            count_by_month(tally, yardsticks.by_month, d, ratio, t)
            tally.supplied += got
            worst = max(worst, ratio)
    failed = count_failure(tally, worst)
    tally.asked += period.demand
    tally.cost += period.cost
    tally.events += where(tally.depth == 0, failed, 0.0)
    tally.event_depths += failed * max(worst - tally.depth, 0.0)
    tally.depth = failed * max(tally.depth, worst)
    tally.dry_this_year = max(tally.dry_this_year, period.ran_dry)
    storage = 0.0
    for reservoir in reservoirs:
        if not reservoir.is_hands_off:
            tally.unmet_min_release += max(reservoir.min_release - reservoir.water, 0.0)
        if reservoir.serves:
            storage += reservoir.end
    count_storage(tally, yardsticks.reserve, storage)
    return worst


@inline_part
def _remember(history: History, system: System, shortage: Lanes) -> None:
    history.release = system.period.release
    history.shortage = shortage
    history.stage = system.period.stage
    history.ran_dry = system.period.ran_dry
    for reservoir in system.reservoirs:
        if reservoir.serves:
            history.storage += reservoir.end
    _remember_triggers(history, system.reservoirs, system.terms)


@inline_part
def _remember_triggers(history: History, reservoirs: Reservoirs, terms: Terms | None) -> None:
    history.trigger_storage = history.storage
    if terms is not None:
        history.trigger_storage = 0.0
        for i, reservoir in enumerate(reservoirs):
            if terms.triggering[i]:
                history.trigger_storage += reservoir.end


def run_network(
    system: System,
    links: SupplyLinks | None,
    suppliers: Subsets,
    policy: Policy,
    table: Floats | None,
    runs: Runs,
    yardsticks: Yardsticks,
    out: Results,
) -> None:
    """Make every run, and add it to the results. Only a policy for a system has a `table`."""
    period, reservoirs, demands = system.period, system.reservoirs, system.demands
    edges, periods, stages = yardsticks.year_edges, runs.inflow.shape[1], len(yardsticks.thresholds)
    inflow_known = len(runs.expected) == 0
    traced = len(out.trace.release) > 0
    for group, tally in enumerate(out.tallies):
        against = out.against[group * stages : (group + 1) * stages]
        _start_group(system, policy, runs, group * len(runs.members))
        start_stages(period, out.endings, runs.first_stage, runs.first_stage_began)
        for year in range(len(edges) - 1):
            for t in range(edges[year], edges[year + 1]):
                _read_inflows(period, reservoirs, runs, t)
                if table is None:
                    operate(system, links, policy, None, t, inflow_known, runs.rough, traced)
                elif links is not None:
                    operate_as_decided(
                        system, links, policy, table, t, inflow_known, runs.rough, traced
                    )
                mark_running_dry(period, reservoirs, demands, suppliers)
                shortage = _count(tally, period, reservoirs, demands, yardsticks, t)
                if policy.has_stages:
                    count_stages(
                        tally, out.endings, period, t, yardsticks.seasons, yardsticks.declared
                    )
                if len(out.histories):
                    _remember(out.histories[group * periods + t], system, shortage)
                if traced:
                    record(out.trace, system, t)
            close_year(tally, against, demands, yardsticks.cap, yardsticks.thresholds)
