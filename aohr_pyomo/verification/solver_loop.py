"""Simulation with a solver in the loop: the Pyomo models decide every period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from aohr_pyomo.backends.pieces import PeriodSolution, solve_period
from aohr_pyomo.backends.program import Program
from aohr_pyomo.backends.solve import check_solver, solve_model
from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.formulations.aohr import PeriodBlock
from aohr_pyomo.formulations.placement import PlacementBlock
from aohr_pyomo.formulations.rule_curves import FixedShareBlock
from aohr_pyomo.formulations.shiau import ShiauBlock
from aohr_pyomo.formulations.taghian import TaghianBlock
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.placement import targets_of
from aohr_pyomo.simulation.network import CUT, END, LOSS, START, SUPPLY, WATER
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.simulation.stepwise import Step, step_through
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings

BLOCKS = {
    "sop": FixedShareBlock,
    "rule-curves": FixedShareBlock,
    "shiau": ShiauBlock,
    "taghian": TaghianBlock,
    "aohr": PeriodBlock,
}

Extend = Callable[[Any], Callable[[int], None] | None]
"""Changes a period block once. It may return a function to call with each period's index."""


class State(NamedTuple):
    """The arguments of `Rule.decide`. `stage` is the last period's."""

    season: int
    storage: float
    available: float
    demand: float
    capacity: float
    signal: float = 0.0
    stage: int = 0


class PeriodModel:
    """One model of a rule's period problem, which serves a whole simulation."""

    def __init__(self, rule: Rule, extend: Extend | None = None) -> None:
        if rule.method not in BLOCKS:
            raise InputError(
                f"{rule.method} has no period model to solve; it runs without a solver"
            )
        self.model = pyo.ConcreteModel()
        self.block = self.model.period = BLOCKS[rule.method](**rule.parameters())
        self._each_period = extend(self.block) if extend else None

    def move_to(self, t: int, state: State, shares: Floats | None = None) -> None:
        """`shares` is the part of the total demand that each stage allows, if that varies."""
        self.block.set_state(*state[:5], **self.block.looks_at(state.signal, state.stage, shares))
        if self._each_period:
            self._each_period(t)

    def passed(self) -> float:
        """What the solution lets go unsupplied, apart from the spill of a full reservoir."""
        block, lake = self.block, self.block.reservoir
        room = lake.capacity[0].value / lake.scale.value - lake.scaled_storage[0].value
        spilled = lake.scaled_outflow[0].value - block.bypass.value
        early = spilled if min(room, spilled) > 1e-7 else 0.0
        return float(lake.scale.value * (block.bypass.value + early))


class SystemModel:
    """Shares a system's release among its demands, and places what is left."""

    def __init__(self, study: Study) -> None:
        self.study, self._inflow = study, study.stack("inflow")
        self.capacity = study.capacity
        self._wanted = np.column_stack([demand.target for demand in study.demands])
        self.model = pyo.ConcreteModel()
        self.block = self.model.system = PlacementBlock(study=study)
        self._rows = list(self.model.component_data_objects(pyo.Constraint))

    def move_to(self, t: int, work: Floats, allowance: float) -> None:
        own = work[:, : len(self.study.reservoirs)]
        water = own[START] + self._inflow[t] - own[LOSS] + own[CUT]
        lakes = self.study.reservoirs
        required = np.minimum([lake.min_release[t] for lake in lakes], own[WATER])
        capacity = np.array([lake.capacity[t] for lake in lakes])
        self.block.set_state(water, required, capacity, self._wanted[t], allowance)

    def share(self, t: int, solver: str, settings: Settings) -> Floats:
        """What each demand gets of the allowance."""
        block, wanted = self.block, self._wanted[t]
        if len(wanted) == 1:
            delivered = np.array([block.allowance.value])
            block.shortage[block.demands.first(), 0] = (
                1 - delivered[0] / wanted[0] if wanted[0] else 0
            )
            return delivered
        solve_model(self.model, Program(block.sharing_cost, self._rows), solver, settings)
        return wanted * [1 - (block.shortage[name, 0].value or 0.0) for name in block.demands]

    def reach(self) -> Program:
        """The most water that the sources could release, in the model's scale."""
        lakes, sources = self.block.reservoir, {source for _, source in self.block.links}
        rows = [lake.water_balance[0] for lake in lakes.values()]
        rows += [self.block.supply[name, 0] for name in lakes if name not in sources]
        return Program(sum(lakes[name].scaled_release[0] for name in lakes), rows, -1.0)

    def placement(self, targets: Floats, total: float) -> Program:
        self.block.set_aims(targets[0] + targets[1] * total)
        return Program(self.block.placement_cost, self._rows)

    def values(self, variable: str) -> Floats:
        lakes = self.block.reservoir.values()
        return np.array([pyo.value(lake.component(variable)[0]) for lake in lakes]).clip(min=0)


def simulate_by_solver(
    study: Study, rule: Rule, solver: str | None, settings: Settings, extend: Extend | None = None
) -> Run:
    """With no solver, the closed form sets the total release and HiGHS shares it out."""
    check_solver(solver or "highs")
    period = PeriodModel(rule, extend) if solver else None
    count, serving, targets = len(study.reservoirs), study.serving, targets_of(rule, study)
    system = SystemModel(study) if count > 1 else None
    wanted = np.column_stack([demand.target for demand in study.demands])
    extra = {"water_value": np.zeros(study.periods)} if period else {}
    bypass, stages = np.zeros(study.periods), np.zeros(study.periods + 1, dtype=int)
    signal = rule.cues(study).signal[0]

    def total_release(step: Step) -> float:
        t, net = step.t, step.net
        demand, capacity = float(net.demand[t]), float(net.total_capacity[t])
        cues = float(signal[t]), int(stages[t])
        state = State(int(net.season[t]), step.storage, step.available, demand, capacity, *cues)
        if period is None:
            release, stages[t + 1] = rule.decide(*state)
            return release
        period.move_to(t, state)
        stages[t + 1] = period.block.stage
        solution: PeriodSolution = solve_period(period.block, solver or "", settings)
        extra["water_value"][t] = solution.water_value
        bypass[t] = min(period.passed(), step.available)
        return max(min(solution.release, demand, step.available - bypass[t]), 0.0)

    def decide(step: Step) -> Floats:
        t, work = step.t, step.scratch.work
        release = total_release(step)
        if system is None:
            work[END, 0] = min(step.available - release - bypass[t], step.net.capacity[t, 0])
            work[SUPPLY, 0] = release + bypass[t]
            return wanted[t] * (release / wanted[t].sum()) if release else 0 * wanted[t]
        if bypass[t] > 0:
            raise InputError("bypass is for one reservoir; in a system, use min_release")
        system.move_to(t, work, release)
        delivered = system.share(t, solver or "highs", settings)
        kept = min(step.available - delivered.sum(), step.net.total_capacity[t])
        solve_model(system.model, system.placement(targets, kept), solver or "highs", settings)
        work[END, :count] = np.minimum(system.values("storage"), step.net.capacity[t]) * serving
        work[SUPPLY, :count] = system.values("release")
        step.supply(delivered)
        return delivered

    def located(step: Step) -> Floats:
        try:
            return decide(step)
        except SolverError as error:
            raise SolverError(f"{study.dates[step.t]}: {error}") from None

    trace, delivered = step_through(study, located)
    trace.signal[:], trace.stage[:] = signal, stages[1:]
    extra |= {"bypass": bypass} if bypass.any() else {}
    return finish_run(study, rule, trace, delivered, solver, extra)
