"""Random states for a user's policy, and the smallest one in which it fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.backends.period_solver import solve_period
from aohr_pyomo.derivation.solving import system_optimum
from aohr_pyomo.errors import SolverError
from aohr_pyomo.formulations.plugin import PluginBlockData
from aohr_pyomo.rules.closed_form import Moment
from aohr_pyomo.rules.plugins.definition import PolicyError, State
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.study.layout import Layout
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.cases import random_demand
from aohr_pyomo.verification.checks import TOLERANCE, Check
from aohr_pyomo.verification.plugin_checks import (
    Answer,
    able_solvers,
    check_decisions,
    check_plugin,
    priced,
)
from aohr_pyomo.verification.solver_loop import Extend, PeriodModel

KINDS = ("any water", "rationing", "little water", "rationing", "nearly full", "on a limit")
"""The kinds of random state, in turn."""
SWEEP = 41
"""The amounts of water at which a mismatch is plotted."""
Own = PluginRule | type[PluginRule]
"""A user's rule, or their policy with any parameters in its ranges."""


class Trial(NamedTuple):
    """A rule in a state. One from a record has the period's index and `date`."""

    rule: PluginRule
    state: Any
    """A `State`; or with a `layout`, a `SystemState`."""
    t: int = 0
    date: str = ""
    layout: Layout | None = None

    def __str__(self) -> str:
        values = list(self.rule.values_in(self.state.season).values())
        seen = self.rule.definition.describe(self.state, values)
        return f"{self.date}: {seen}" if self.date else seen


@dataclass(frozen=True, eq=False)
class Mismatch:
    """A state in which a formula is not its model's optimum. `fault` says if either gave nothing.

    `sweep` has a row for each of a range of `available`: that, the formula's release and the
    solver's, with NaN where there is none.
    """

    trial: Trial
    formula: Answer
    optimum: Answer
    solver: str
    fault: str
    sweep: np.ndarray

    @property
    def lines(self) -> list[str]:
        """In words."""
        lines = [f"The smallest failing state of {self.trial.rule.method} is {self.trial}."]
        for who, answer in (
            ("The formula", self.formula),
            (f"The solver ({self.solver})", self.optimum),
        ):
            if not np.isnan(answer.release):
                binding = ", ".join(answer.binding) or "none"
                lines.append(
                    f"{who} releases {answer.release:.9g} at a cost of {answer.cost:.12g}; "
                    f"constraints that bind or are broken: {binding}."
                )
        return [*lines, self.fault] if self.fault else lines


def random_trials(source: Own, layout: Layout | None, rng: np.random.Generator) -> Iterator[Trial]:
    """Without end, for one rule, or for rules drawn from all over a policy's ranges."""
    for kind in cycle(KINDS):
        rule = source if isinstance(source, PluginRule) else _random_rule(source, rng)
        capacity = 10 ** rng.uniform(0, 4)
        demand = random_demand(capacity, rng)
        if layout:
            yield Trial(rule, layout.random_state(rng, capacity, demand), layout=layout)
            continue
        storage = capacity * rng.choice([0.0, 1.0, *rng.random(6)])
        state = State(int(rng.integers(rule.seasons)), float(storage), 0.0, demand, capacity)
        if kind == "rationing":
            available = _water_for(rule, state, rng.random() * demand)
        elif kind == "little water":
            available = rng.uniform(0, demand)
        elif kind == "nearly full":
            available = capacity + rng.uniform(0, 1.3) * demand
        elif kind == "on a limit":
            available = rng.choice([0.0, demand, capacity, capacity + demand])
        else:
            available = rng.uniform(0, capacity + demand)
        yield Trial(rule, state._replace(available=float(available)))


def _random_rule(policy: type[PluginRule], rng: np.random.Generator) -> PluginRule:
    """On a grid of a thousand steps, so that a failure has numbers that can be typed."""
    keys = {}
    for name, low, high in policy.definition.parameters:
        steps = rng.integers(0, 1001, low.shape)
        keys[name] = (low + (high - low) * steps / 1000).tolist()
    return policy.model_validate(keys)


def _release(rule: PluginRule, state: State) -> float:
    """NaN where the formula gives none."""
    try:
        release, _ = rule.decide(*state)
    except PolicyError:
        return nan
    return release


def _water_for(rule: PluginRule, state: State, release: float) -> float:
    """About where the formula gives this release. A rule may ration in only a narrow band."""
    low, high = 0.0, state.capacity + state.demand
    for _ in range(14):
        middle = (low + high) / 2
        if _release(rule, state._replace(available=middle)) < release:
            low = middle
        else:
            high = middle
    return high


def _with(state: State, name: str, volume: float) -> State:
    return State._make((state._asdict() | {name: volume}).values())


class Examiner:
    """Checks users' formulas against their models, and explains a failure."""

    def __init__(self, solvers: Sequence[str], settings: Settings, extend: Extend | None) -> None:
        self._solvers, self._settings, self._extend = solvers, settings, extend
        self._failures: dict[str, list[Trial]] = {}
        self._model: tuple[PluginRule, PeriodModel] | None = None

    def _block(self, trial: Trial) -> PluginBlockData:
        if self._model is None or self._model[0] is not trial.rule:
            self._model = trial.rule, PeriodModel(trial.rule, self._extend)
        _, model = self._model
        model.move_to(trial.t, Moment(**trial.state._asdict(), signal=0.0, stage=0))
        return model.block

    def checks(self, trial: Trial, release: float | None = None) -> list[tuple[str, Check]]:
        """With the branch that each falls on. `release` is the one that a run made."""
        checks = self._checks(trial, release)
        if not trial.layout and any(check.failed for _, check in checks):
            self._failures.setdefault(trial.rule.method, []).append(trial)
        return checks

    def _checks(self, trial: Trial, release: float | None = None) -> list[tuple[str, Check]]:
        rule = trial.rule
        try:
            if trial.layout:
                return self._system_checks(trial, trial.layout)
            if release is None:
                release, _ = rule.decide(*trial.state)
        except PolicyError as error:
            failed = Check(self._solvers[0], inf, inf, detail=str(error))
            return [(f"{rule.method}: no valid release", failed)]
        checks = check_plugin(self._block(trial), release, self._solvers, self._settings)
        return [(rule.branch(*trial.state), check) for check in checks]

    def _system_checks(self, trial: Trial, layout: Layout) -> list[tuple[str, Check]]:
        rule, state = trial.rule, trial.state
        values = list(rule.values_in(state.season).values())
        decisions = rule.definition.decisions(layout, state, values)
        arguments = rule.definition.arguments(values)
        solve = partial(system_optimum, rule.definition, layout, state, arguments, self._settings)
        lacking = sum(state.demand.values()) - sum(decisions["delivered"].values())
        kind = "rationing" if lacking > TOLERANCE * sum(state.demand.values()) else "full demand"
        checks = [check_decisions(decisions, solve, solver) for solver in self._solvers]
        return [(f"{rule.method}: {kind}", check) for check in checks]

    def fails(self, trial: Trial) -> bool:
        """Whether a solver finds the formula wrong there."""
        return any(check.failed for _, check in self._checks(trial))

    def mismatches(self) -> dict[str, Mismatch]:
        """The smallest failure of each policy that has failed a check."""
        return {name: self._smallest(trials) for name, trials in self._failures.items()}

    def _smallest(self, failures: Sequence[Trial]) -> Mismatch:
        """The failure with the least water. A random one is then made as plain as it can be."""
        trial = min(failures, key=lambda one: one.state.available / (one.state.capacity or 1.0))
        if not trial.date:
            trial = self._shrunk(trial)
        return self._explained(trial)

    def _shrunk(self, trial: Trial) -> Trial:
        """Take each simplification under which it still fails."""
        season, *volumes = trial.state
        scaled = [100 * volume / trial.state.capacity for volume in volumes]
        trial = self._first_failing(trial, [State(season, *scaled)._replace(capacity=100.0)])
        trial = self._first_failing(trial, [trial.state._replace(season=0)])
        for name in ("capacity", "demand", "storage", "available"):
            state = trial.state
            value = getattr(state, name)
            plainer = [float(f"{value:.{digits}g}") for digits in (1, 2, 3, 4)]
            if name in ("storage", "available"):
                lesser = np.linspace(0, value, 20, endpoint=False)
                plainer = [float(f"{volume:.2g}") for volume in lesser] + plainer
            states = [_with(state, name, volume) for volume in dict.fromkeys(plainer)]
            trial = self._first_failing(trial, [s for s in states if s.storage <= s.capacity])
        return trial

    def _first_failing(self, trial: Trial, states: list[State]) -> Trial:
        others = (trial._replace(state=state) for state in states)
        return next((other for other in others if self.fails(other)), trial)

    def _explained(self, trial: Trial) -> Mismatch:
        state = trial.state
        block = self._block(trial)
        solver = able_solvers(block, self._solvers)[0]
        formula = optimum = Answer(nan)
        fault = ""
        try:
            best = solve_period(block, solver, self._settings).release
            optimum = priced(block, best, solver, self._settings)
            release, _ = trial.rule.decide(*state)
            formula = priced(block, release, solver, self._settings)
        except (PolicyError, SolverError) as error:
            fault = f"There, {error}"
        most = max(state.capacity + 1.2 * state.demand, state.available)
        # Half of the points are near the failing state, where the two may part only briefly.
        near = state.available + state.demand * np.linspace(-1, 1, SWEEP // 2 + 1)
        waters = np.union1d(np.linspace(0, most, SWEEP // 2), near.clip(0, most))
        sweep = [self._both_releases(trial, water) for water in waters.tolist()]
        return Mismatch(trial, formula, optimum, solver, fault, np.array(sweep))

    def _both_releases(self, trial: Trial, available: float) -> tuple[float, float, float]:
        state = trial.state._replace(available=available)
        block = self._block(trial._replace(state=state))
        try:
            solver = able_solvers(block, self._solvers)[0]
            best = solve_period(block, solver, self._settings).release
        except SolverError:
            best = nan
        return available, _release(trial.rule, state), best
