"""Simulation with a solver in the loop: the Pyomo models decide every period."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from aohr_pyomo.backends.period_solver import solve_period
from aohr_pyomo.backends.solve import check_solver, solve_model
from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing, Moment
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines.guard import guard_of
from aohr_pyomo.simulation.engines.stepwise import place_water, step_through
from aohr_pyomo.simulation.engines.trace import Trace, flows_of
from aohr_pyomo.simulation.physics.allocation import draw_from_only_sources, draw_the_rest
from aohr_pyomo.simulation.physics.mass_balance import store_in_one
from aohr_pyomo.simulation.physics.period import choose_stage, plan_release
from aohr_pyomo.simulation.physics.policy import load
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.models import block_of
from aohr_pyomo.verification.system_model import SystemModel

Extend = Callable[[Any], Callable[[int], None] | None]
"""Changes a period block once. It may return a function to call with each period's index."""


class PeriodModel:
    """One model of a rule's period problem, which serves a whole simulation."""

    def __init__(
        self, rule: Rule, extend: Extend | None = None, study: Study | None = None
    ) -> None:
        self.model = pyo.ConcreteModel()
        self.block = self.model.period = block_of(rule)
        self._each_period = extend(self.block) if extend else None
        self._shares = None
        if study and (shares := rule.shares(study)) is not None:
            # Where stages cut by demand, their share of the total follows each period's mix.
            wanted = study.wanted.T
            self._shares = wanted @ shares[1:].T / np.where(study.demand, study.demand, 1)[:, None]

    def proposed_stage(self, t: int, state: Moment) -> int:
        """The stage that the model's curves give, which does not depend on the water available."""
        self._set_state(t, state, None)
        return self.block.stage

    def _set_state(self, t: int, state: Moment, declared: int | None) -> None:
        shares = None if self._shares is None else self._shares[t]
        looked_at = self.block.looks_at(state.signal, state.stage, shares)
        if declared is not None:
            looked_at["declared"] = declared
        self.block.set_state(
            state.season, state.storage, state.available, state.demand, state.capacity, **looked_at
        )

    def move_to(self, t: int, state: Moment, declared: int | None = None) -> None:
        """Set the model to period `t`, perhaps in a `declared` stage, with the user's changes."""
        self._set_state(t, state, declared)
        if self._each_period:
            self._each_period(t)

    def passed(self) -> float:
        """What the solution lets go unsupplied, apart from the spill of a full reservoir."""
        block, lake = self.block, self.block.reservoir
        room = lake.capacity[0].value / lake.scale.value - lake.scaled_storage[0].value
        spilled = lake.scaled_outflow[0].value - block.bypass.value
        early = spilled if min(room, spilled) > 1e-7 else 0.0
        return float(lake.scale.value * (block.bypass.value + early))


def simulate_by_solver(
    study: Study,
    rule: Rule,
    solver: str | None,
    settings: Settings,
    extend: Extend | None = None,
    stage: int = 0,
    forcing: Forcing | None = None,
) -> Run:
    """With no solver, the closed form sets the total release and HiGHS shares it out."""
    operator = _SolverOperator(study, rule, solver, settings, extend)
    trace = operator.run(forcing or rule.forcing(study), stage)
    extra = {}
    if solver:
        extra["water_value"] = operator.water_value
    if operator.bypass.any():
        extra["bypass"] = operator.bypass
    return finish_run(study, rule, trace, solver, extra)


def solver_trace(
    study: Study,
    rule: Rule,
    settings: Settings,
    solver: str | None = None,
    extend: Extend | None = None,
) -> Trace:
    """The trace behind `simulate_by_solver`, from no stage."""
    return _SolverOperator(study, rule, solver, settings, extend).run(rule.forcing(study), 0)


class _SolverOperator:
    """The `Operator` whose decisions come from the Pyomo models."""

    def __init__(
        self,
        study: Study,
        rule: Rule,
        solver: str | None,
        settings: Settings,
        extend: Extend | None,
    ) -> None:
        self.study, self.solver, self.settings = study, solver or "highs", settings
        check_solver(self.solver)
        self.period_model = PeriodModel(rule, extend, study) if solver else None
        self.system_model = None if study.is_simple else SystemModel(study, settings)
        self.guard = guard_of(type(rule), rule.own_tables(), study.seasons, lanes=1)
        self.policy = self.guard.policy
        load(self.policy.candidates, 0)
        self.targets = targets_of(rule, study)
        self.water_value = np.zeros(study.periods)
        self.bypass = np.zeros(study.periods)
        self._t = 0

    def run(self, forcing: Forcing, stage: int) -> Trace:
        """The whole record. A solver's failure is given its date."""
        self.links = links_of(self.study, forcing.inflow)
        forcing = self.guard.forcing_for(forcing)
        steps = partial(step_through, self.study, self.links, self, forcing, self.targets, stage)
        try:
            return self.guard.run(steps, self.study)
        except SolverError as error:
            raise SolverError(f"{self.study.dates[self._t]}: {error}") from None

    def choose_stage(self, system: System, t: int) -> None:
        """By the model, where there is one."""
        self._t = t
        period = system.period
        choose_stage(self.policy, period)
        if self.period_model and self.policy.has_stages:
            triggers = _moment(system)._replace(
                storage=float(period.trigger_storage), capacity=float(period.trigger_capacity)
            )
            proposed = self.period_model.proposed_stage(t, triggers)
            period.stage = min(max(proposed, period.mildest_stage), period.deepest_stage)

    def plan_release(self, system: System, t: int) -> None:
        """By the model, where there is one."""
        period, model = system.period, self.period_model
        if model is None:
            plan_release(self.policy, period, period.foreseen - period.backup)
            return
        model.move_to(t, _moment(system), int(period.stage) if self.policy.has_stages else None)
        solution = solve_period(model.block, self.solver, self.settings)
        period.planned = max(solution.release, 0.0)
        self.water_value[t] = solution.water_value
        self.bypass[t] = model.passed()

    def end_storage(self, system: System, t: int) -> None:
        """Share the release, and keep the rest."""
        self.bypass[t] = min(self.bypass[t], system.period.available)
        self._share_release(system, t)
        place_water(system, partial(self._place_storage, system, t))

    def _share_release(self, system: System, t: int) -> None:
        """Within what the stage allows, and what the bypass leaves."""
        period = system.period
        wanted = np.array([demand.wanted for demand in system.demands])
        backup = np.array([demand.backup for demand in system.demands])
        left_wanting = (wanted - backup).sum()
        release = float(min(period.release, left_wanting, period.available - self.bypass[t]))
        allotted = [release]
        if self.system_model:
            flows = flows_of(system.reservoirs)
            self.system_model.move_to(t, flows, flows.sink, release, wanted, backup)
            allotted = self.system_model.share(self.solver).tolist()
        for demand, volume in zip(system.demands, allotted, strict=True):
            demand.allotted = volume

    def _place_storage(self, system: System, t: int) -> None:
        """A system's storages come from its model, and each source's supply as in the kernel."""
        model, reservoirs = self.system_model, system.reservoirs
        allotted = np.array([demand.allotted for demand in system.demands])
        if model is None or len(reservoirs) == 1:
            let_go = float(allotted.sum() + self.bypass[t])
            store_in_one(reservoirs[0], let_go)
            reservoirs[0].end = max(reservoirs[0].end, 0.0)
            return
        if self.bypass[t] > 0:
            raise InputError(
                "bypass, and any limit that makes a reservoir spill before it is full, are for "
                "one reservoir; in a system, use min_release or capacity"
            )
        flows = flows_of(reservoirs)
        backup = np.array([demand.backup for demand in system.demands])
        model.move_to(t, flows, flows.sink, allotted.sum(), backup=backup)
        program = model.placement(self.targets, system.period.available, allotted)
        solve_model(model.model, program, self.solver, self.settings)
        storages = model.values("storage").tolist()
        releases = model.values("release").tolist()
        for reservoir, storage, release in zip(reservoirs, storages, releases, strict=True):
            reservoir.end = storage if reservoir.serves and not reservoir.sink else 0.0
            reservoir.supply = release
        if not self.links.tangled:
            draw_from_only_sources(reservoirs, system.demands)
            draw_the_rest(reservoirs, system.demands, self.links)


def _moment(system: System) -> Moment:
    period = system.period
    return Moment(
        season=int(period.season),
        storage=float(period.start),
        available=float(period.foreseen),
        demand=float(period.demand),
        capacity=float(period.capacity),
        signal=float(period.signal),
        stage=int(period.previous_stage),
    )
