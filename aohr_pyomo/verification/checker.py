"""The cases of a verification, random or from a record, each with its checks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from inspect import signature

import numpy as np

from aohr_pyomo.errors import SolverError
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.placement import targets_of
from aohr_pyomo.simulation.network import START
from aohr_pyomo.simulation.run import trace_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification import cases as random_cases
from aohr_pyomo.verification.checks import Check, check_period, check_placement
from aohr_pyomo.verification.solver_loop import (
    Extend,
    PeriodModel,
    State,
    SystemModel,
    simulate_by_solver,
)

UserForm = Callable[..., float]
"""From the rule, season, start storage, water available, demand and capacity to the release.

It is also given the period's `signal` and the last period's `stage`, if it has those arguments.
"""


Case = list[tuple[str, str, Check]]


@dataclass(frozen=True)
class Checker:
    solvers: list[str]
    settings: Settings
    closed_form: UserForm | None
    extend: Extend | None

    def _solvers_for(self, rule: Rule) -> list[str]:
        if getattr(rule, "exponent", 2) == 2:
            return self.solvers
        if "ipopt" not in self.solvers:
            raise SolverError("an exponent other than 2 can be checked only by the solver ipopt")
        return ["ipopt"]

    def _period(
        self, rule: Rule, model: PeriodModel, t: int, state: State, release: float, stage: int
    ) -> Iterator[Check]:
        value = np.nan
        if self.closed_form:
            more = {name: getattr(state, name) for name in self._user_cues}
            release = self.closed_form(rule, *state[:5], **more)
        elif hasattr(rule, "water_value") and not self.extend:
            value = float(rule.water_value(*state[:6]))
        solvers = self._solvers_for(rule)
        for check in check_period(model, t, state, release, value, solvers, self.settings):
            if model.block.stage != stage:
                detail = f"closed form in stage {stage}, model in stage {model.block.stage}"
                check = check._replace(error=max(check.error, 1.0), detail=detail)
            yield check

    @property
    def _user_cues(self) -> set[str]:
        taken = signature(self.closed_form).parameters if self.closed_form else {}
        return {"signal", "stage"} & set(taken)

    def record(self, study: Study, rule: Rule, periods: Sequence[int]) -> Iterator[Case]:
        study, model = study.with_joint_demand(), PeriodModel(rule, self.extend)
        trace, targets = trace_of(study, rule), targets_of(rule, study)
        system = SystemModel(study) if study.reservoirs[1:] else None
        start, available = trace.flows[:, START][:, study.serving].sum(axis=1), trace.available
        stages = np.append(0, trace.stage).astype(int).tolist()
        if self.extend and not system:
            # A changed model visits other states, and those are the ones to check.
            solver = self._solvers_for(rule)[0]
            table = simulate_by_solver(study, rule, solver, self.settings, self.extend).table
            start, available = (
                np.append(start[0], table["storage"][:-1]),
                table["available"].to_numpy(),
            )
        columns = study.season, start, available, study.demand, study.capacity, trace.signal
        states = [State(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]
        dates = study.dates
        for t in periods:
            state = states[t]._replace(stage=stages[t])
            claim = rule.decide(*state) if self.extend else (float(trace.release[t]), stages[t + 1])
            branch = rule.branch(*state)
            case = [(branch, dates[t], c) for c in self._period(rule, model, t, state, *claim)]
            if system:
                flows = trace.flows[t], trace.available[t], trace.release[t]
                checks = check_placement(system, t, *flows, targets, self.solvers, self.settings)
                case += [("system: placement", dates[t], check) for check in checks]
            yield case

    def random(self, rng: np.random.Generator) -> Iterator[Case]:
        for method in random_cases.methods_in_turn():
            capacity = float(rng.choice([1e-3, 1e9, *10 ** rng.uniform(-3, 9, 8)]))
            if method != "aohr" and (self.closed_form or self.extend):
                continue
            if method == "system":
                study = random_cases.random_system(rng, capacity)
                yield from self.record(study, SopRule(), range(study.periods))
                continue
            quadratic = "ipopt" not in self.solvers or rng.random() < 0.4
            rule = random_cases.random_rule(method, capacity, rng, quadratic)
            wet = "wetness" in rule.parameters()
            if wet and self.closed_form and "signal" not in self._user_cues:
                continue
            model = PeriodModel(rule, self.extend)
            for state, special in random_cases.states_for(rule, capacity, rng):
                branch = f"{method}: {special}" if special else rule.branch(*state)
                where = f"{state} under {rule.model_dump(include=set(rule.parameter_names()))}"
                checks = self._period(rule, model, 0, state, *rule.decide(*state))
                yield [(branch, where, check) for check in checks]
