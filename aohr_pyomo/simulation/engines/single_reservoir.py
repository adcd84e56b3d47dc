"""The fast path for searches on one reservoir: which studies it takes, and its scores."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo._compiled.compiler import bound_kernel, compiled_or_plain
from aohr_pyomo._compiled.lanes import LANES, SINGLE_LANES
from aohr_pyomo._compiled.states import Counters, new_state, new_states, precision
from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.simulation.engines.guard import Guard, guard_of
from aohr_pyomo.simulation.engines.single_reservoir_kernel import (
    Lake,
    Variant,
    Workspace,
    kernel_for,
)
from aohr_pyomo.simulation.performance.scores import Scores, field_index
from aohr_pyomo.simulation.performance.tally import StageEnding, StageTally, Tally, yardsticks_of
from aohr_pyomo.simulation.physics.evaporation import areas_of, coarse, hinges_of
from aohr_pyomo.simulation.physics.policy import (
    Policy,
    compiled_in,
    decisions_of,
    refill,
    stage_count,
    takes_lanes,
)
from aohr_pyomo.simulation.physics.state import DemandState, Period, ReservoirState
from aohr_pyomo.simulation.physics.terms import terms_of
from aohr_pyomo.study.model import ON_CURVE, Demand, Reservoir, Stage, Study, Supply
from aohr_pyomo.study.terms import has_terms, outlets, standing_flows

ROUGH_PIECES = 6
# What single precision may be off by: in storage as a share of capacity, and in a shortage ratio.
SINGLE = 5e-7

# The fields that this kernel takes into account, or that change no flow. A study that sets any
# other, such as one added later, takes the general kernel.
HANDLED = {
    Study: "name unit start season reservoirs demands limits seasons notices files stages "
    "inflow_known filled filled_inflow supplies triggers percent_of",
    Reservoir: "name initial capacity inflow loss depth min_release area downstream level "
    "max_release min_release_inflow_share dead_storage observed_storage typed_units",
    Demand: "name target sources weight typed_units",
    Stage: "name cuts every_years monthly_cuts min_release min_months trigger_min trigger_max",
    Supply: "name capacity to stage cost typed_units",
}


def _sets_only_what_is_handled(thing: Any) -> bool:
    handled = next(names.split() for kind, names in HANDLED.items() if isinstance(thing, kind))
    for field in fields(thing):
        default: Any = field.default
        if field.name not in handled and not np.array_equal(getattr(thing, field.name), default):
            return False
    return True


def handles(study: Study, forcing: Forcing) -> bool:
    """Whether this kernel can score the study: one reservoir, whose demands go short alike."""
    same_weights = len({demand.weight for demand in study.demands}) == 1
    same_cuts = forcing.shares is None and all(len(set(stage.cuts)) == 1 for stage in study.stages)
    things = study, *study.reservoirs, *study.demands, *study.stages, *study.supplies
    known = all(map(_sets_only_what_is_handled, things))
    if has_terms(study) or forcing.takes_cuts:
        return study.is_simple and known
    return len(study.reservoirs) == 1 and same_weights and same_cuts and known


def _lake_of(study: Study, forcing: Forcing, lanes: int) -> Lake:
    """In single precision the loss is explicit, from a few rows of the area table."""
    (reservoir,) = study.reservoirs
    demand = study.demand
    yardsticks = yardsticks_of(study, forcing.declares)
    terms = terms_of(study, forcing, lanes)
    rough = lanes == SINGLE_LANES
    area = reservoir.area
    if area and rough:
        area = coarse(area, ROUGH_PIECES)
    full_area = area.at(reservoir.capacity) if area else np.zeros(study.periods)
    fixed = reservoir.loss + reservoir.min_release
    taken = fixed if terms is None else np.zeros(study.periods)
    keeps_full = demand + reservoir.depth * full_area + (fixed - taken)
    keeps_full[outlets(study)[:, 0] < demand] = np.inf
    keeps_full[reservoir.capacity < yardsticks.reserve] = np.inf
    prices = {supply.name: supply.cost or 0.0 for supply in study.supplies}
    costs = [prices[name] * flows for name, flows in standing_flows(study).items()]
    expected = forcing.inflow[:0] if forcing.expected is None else forcing.expected
    floats = partial(np.ascontiguousarray, dtype=precision(lanes))
    return Lake(
        inflow=floats(forcing.inflow[:, :, 0] - taken),
        expected=floats(expected[:, :, 0] - taken),
        signal=floats(forcing.signal),
        season=study.season.copy(),
        demand=floats(demand),
        per_demand=floats(np.divide(1, demand, out=np.zeros(study.periods), where=demand > 0)),
        weight=floats((yardsticks.weights * (study.wanted.T > 0)).sum(axis=1)),
        capacity=floats(reservoir.capacity),
        fixed_loss=floats(reservoir.loss),
        min_release=floats(reservoir.min_release),
        depth=floats(reservoir.depth),
        full_area=floats(full_area),
        keeps_full=floats(keeps_full),
        standing_cost=floats(sum(costs, np.zeros(study.periods))),
        initial=float(reservoir.initial),
        initial_area=float(area.at(np.array(reservoir.initial))) if area else 0.0,
        areas=areas_of([area]),
        surface=new_state(ReservoirState, lanes),
        hinges=hinges_of(area if rough else None, precision(lanes)),
        year_edges=yardsticks.year_edges.astype(np.uint64),
        seasons=study.seasons,
        cap=yardsticks.cap + SINGLE if rough else yardsticks.cap,
        reserve=yardsticks.reserve,
        thresholds=yardsticks.thresholds[:, :1].copy(),
        by_month=yardsticks.by_month,
        declared=yardsticks.declared,
        terms=terms,
    )


class _Batch(NamedTuple):
    """The kernel's call, with the memory that it reads and writes."""

    run: Callable[[], None]
    lanes: int
    policy: Policy
    tallies: Counters[Tally]
    against: Counters[StageTally]
    two_members: bool


class SingleReservoir:
    """Scores candidates of one policy over all the members. See `scoring.scorer`."""

    def __init__(
        self,
        study: Study,
        forcing: Forcing,
        policy: type[Rule],
        rough: bool = False,
        finishing: bool = False,
    ) -> None:
        self.study, self.forcing, self.policy = study, forcing, policy
        self._has_area = study.reservoirs[0].area is not None
        self._is_users = issubclass(policy, PluginRule)
        on_vectors = not self._is_users and takes_lanes(policy)
        self._inline = on_vectors and not finishing and (rough or not self._has_area)
        self._lanes = SINGLE_LANES if rough and self._inline else LANES
        self._periods = len(forcing.inflow) * study.periods
        self._years = len(forcing.inflow) * (len(yardsticks_of(study).year_edges) - 1)
        self._batches: dict[object, _Batch] = {}

    def scores(self, tables: Tables) -> Scores:
        """Over the candidates."""
        # A search scores batches of one shape, and reuses their memory.
        shape = tables[0].shape, tables[1].shape
        if shape not in self._batches:
            self._batches = {shape: compiled_or_plain(partial(self._prepare, tables), self._lanes)}
        batch = self._batches[shape]
        refill(batch.policy.candidates, tables)
        batch.tallies.clear()
        batch.against.clear()
        batch.run()
        return self._collected(batch, tables[0].shape[2])

    def _collected(self, batch: _Batch, count: int) -> Scores:
        sums = batch.tallies.by_lane()
        against = batch.against.by_lane()
        if batch.lanes == SINGLE_LANES:
            sums[field_index(Tally, "worst")] -= SINGLE
        if not batch.two_members:
            return Scores(Tally, sums[:, :count], against[:, :count], self._periods, self._years)
        first = np.arange(count)
        both = np.array([first, LANES + (first - LANES) % count])
        halves = Scores(Tally, sums[:, both], against[:, both], self._periods, self._years)
        return replace(halves.pooled(), periods=self._periods, years=self._years)

    def _prepare(self, tables: Tables, lanes: int) -> _Batch:
        study, kind = self.study, self.policy
        count, members = tables[0].shape[2], len(self.forcing.inflow)
        groups = -(-count // lanes)
        if self._inline and lanes > 1:
            margin = SINGLE if lanes == SINGLE_LANES else ON_CURVE
            variant = Variant(
                decisions=decisions_of(kind, tables, margin),
                has_stages=kind.remember is not None,
                inflow_known=self.forcing.expected is None,
                has_area=self._has_area,
            )
            guard = Guard(compiled_in(kind, tables, study.seasons, lanes))
        else:
            variant = Variant()
            guard = guard_of(kind, tables, study.seasons, lanes)
        tallies = Counters(Tally, groups, 1, lanes)
        against = Counters(StageTally, groups, len(study.stages), lanes)
        work = Workspace(
            period=new_state(Period, lanes),
            reservoir=new_state(ReservoirState, lanes),
            demands=new_states(DemandState, 1, lanes),
            endings=new_states(StageEnding, stage_count(kind, tables), lanes),
            tallies=tallies.states,
            against=against.states,
        )
        # Candidates that fill only half of the lanes run on two members at once.
        two_members = lanes == SINGLE_LANES and count <= LANES and members % 2 == 0
        apart = members // 2 if two_members else 0
        lake = _lake_of(study, guard.forcing_for(self.forcing), lanes)
        if self._is_users:
            # It may ration even when full and spilling, so no period can be skipped.
            lake.keeps_full[:] = np.inf
        run = bound_kernel(kernel_for(variant), lanes, lake, guard.policy, apart, work)
        guarded = partial(guard.run, run, study)
        return _Batch(guarded, lanes, guard.policy, tallies, against, two_members)
