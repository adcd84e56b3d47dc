"""The cases of a verification, random or from a record, each with its checks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import signature

import numpy as np

from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.rules.closed_form import Moment, Now
from aohr_pyomo.rules.plugins.definition import State
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines.trace import Trace
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.run import trace_of
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.terms import has_terms
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification import cases as random_cases
from aohr_pyomo.verification.checks import Check, check_period
from aohr_pyomo.verification.plugin_cases import Examiner, Trial
from aohr_pyomo.verification.solver_loop import (
    Extend,
    PeriodModel,
    solver_trace,
)
from aohr_pyomo.verification.system_checks import check_system
from aohr_pyomo.verification.system_model import SystemModel
from aohr_pyomo.verification.term_checks import check_foreseen, check_release, check_terms
from aohr_pyomo.verification.terms import StudyTerms

UserForm = Callable[..., float]
"""From the rule, season, start storage, water available, demand and capacity to the release.

It is also given the period's `signal` and the last period's `stage`, if it has those arguments.
"""


Case = list[tuple[str, str, Check]]


@dataclass(frozen=True)
class Checker:
    """Holds closed forms, or a user's `closed_form`, against these solvers."""

    solvers: list[str]
    settings: Settings
    closed_form: UserForm | None
    extend: Extend | None

    @cached_property
    def examiner(self) -> Examiner:
        """For users' policies."""
        return Examiner(self.solvers, self.settings, self.extend)

    def _solvers_for(self, rule: Rule) -> list[str]:
        if isinstance(rule, PluginRule):
            return self.solvers[::-1]  # Ipopt first, as it takes any model
        if rule.is_quadratic:
            return self.solvers
        if "ipopt" not in self.solvers:
            raise SolverError("an exponent other than 2 can be checked only by the solver ipopt")
        return ["ipopt"]

    def _period(
        self,
        rule: Rule,
        model: PeriodModel,
        t: int,
        state: Moment,
        release: float,
        stage: int,
        declared: int | None = None,
    ) -> Iterator[Check]:
        value = np.nan
        if self.closed_form:
            more = {name: getattr(state, name) for name in self._user_forcing}
            release = self.closed_form(rule, *state[:5], **more)
        elif isinstance(rule, AohrRule) and not self.extend:
            value = float(rule.water_value(*state[:6]))
        solvers = self._solvers_for(rule)
        checks = check_period(model, t, state, release, value, solvers, self.settings, declared)
        for check in checks:
            if model.block.stage != stage:
                detail = f"closed form in stage {stage}, model in stage {model.block.stage}"
                check = check._replace(error=max(check.error, 1.0), detail=detail)
            yield check

    @property
    def _user_forcing(self) -> set[str]:
        taken = signature(self.closed_form).parameters if self.closed_form else {}
        return {"signal", "stage"} & set(taken)

    def record(self, study: Study, rule: Rule, periods: Sequence[int]) -> Iterator[Case]:
        """The checks of these periods of a record."""
        self._refuse_blind_form(study, rule)
        model = PeriodModel(rule, self.extend, study)
        # Demands that are too tangled for the kernel have no closed form for their shares.
        tangled = links_of(study).tangled
        trace = solver_trace(study, rule, self.settings) if tangled else trace_of(study, rule)
        visited = trace
        if self.extend and len(study.reservoirs) == 1:
            # A changed model visits other states, and those are the ones to check.
            solver = self._solvers_for(rule)[0]
            visited = solver_trace(study, rule, self.settings, solver, self.extend)
        states = _states(study, visited)
        system = None if study.is_simple else SystemModel(study, self.settings)
        terms = StudyTerms(study, rule, trace)
        with_terms = has_terms(study) or rule.takes_cuts
        forecast = rule.forcing(study).expected
        expected = None if forecast is None else forecast[0]
        dates = study.dates
        targets = targets_of(rule, study)
        first = self.solvers[0]
        for t in periods:
            case = self._decision(terms, model, visited, t, states[t])
            if with_terms:
                case += check_terms(terms, trace, t, first)
                case += check_foreseen(terms, trace, t, expected, system, first)
            if system:
                for solver in self.solvers:
                    case += check_system(system, terms, trace, t, targets, solver)
            elif with_terms or not study.inflow_known:
                case.append(check_release(terms, trace, t, first))
            yield [(branch, dates[t], check) for branch, check in case]

    def _refuse_blind_form(self, study: Study, rule: Rule) -> None:
        timed = any(stage.min_months for stage in study.stages)
        if self.closed_form and type(rule).remember and (timed or study.triggers.are_restricted):
            raise InputError(
                "closed_form: it is given neither the triggers' storage nor the date, so it cannot "
                "follow [triggers] or min_months; verify it on the study without them"
            )

    def _decision(
        self, terms: StudyTerms, model: PeriodModel, trace: Trace, t: int, state: Moment
    ) -> list[tuple[str, Check]]:
        """The policy's stage and planned release, beside its model's."""
        rule, study = terms.rule, terms.study
        planned = float(trace.planned[t])
        stage = int(trace.stage[t])
        if isinstance(rule, PluginRule):
            seen = State(state.season, state.storage, state.available, state.demand, state.capacity)
            trial = Trial(rule, seen, t, study.dates[t])
            return self.examiner.checks(trial, None if self.extend else planned)
        branch, declared = rule.branch(*state), None
        if type(rule).remember:
            triggers = terms.at_triggers(t, state, trace.flows.start[t])
            proposed = model.proposed_stage(t, triggers)
            declared = terms.declared(t, trace.stage, proposed)
            branch = rule.branch(*triggers) if declared == proposed else "terms: change refused"
            if self.extend:
                _, own = rule.decide(*triggers)
                stage = terms.declared(t, trace.stage, own)
        if self.extend:
            planned = _release_in(rule, state, stage)
        if rule.shares(study) is not None:
            planned = min(planned, float(terms.most(t, stage).sum()))
        checks = self._period(rule, model, t, state, min(planned, state.demand), stage, declared)
        return [(branch, check) for check in checks]

    def of_trials(self, trials: Iterable[Trial]) -> Iterator[Case]:
        """As `random`, for these states of a user's policy."""
        for trial in trials:
            yield [(branch, str(trial), check) for branch, check in self.examiner.checks(trial)]

    def random(self, rng: np.random.Generator) -> Iterator[Case]:
        """The checks of one random case after another, without end."""
        for method in random_cases.methods_in_turn():
            capacity = float(rng.choice([1e-3, 1e9, *10 ** rng.uniform(-3, 9, 8)]))
            if method != "aohr" and (self.closed_form or self.extend):
                continue
            if method == "system":
                study = random_cases.random_system(rng, capacity)
                rule = random_cases.system_rule(study, rng)
                yield from self.record(study, rule, range(study.periods))
                continue
            if method == "terms":
                study, rule = random_cases.random_terms(rng, capacity)
                yield from self.record(study, rule, range(study.periods))
                continue
            quadratic = "ipopt" not in self.solvers or rng.random() < 0.4
            rule = random_cases.random_rule(method, capacity, rng, quadratic)
            wet = "wetness" in rule.parameters()
            if wet and self.closed_form and "signal" not in self._user_forcing:
                continue
            model = PeriodModel(rule, self.extend)
            for state, special in random_cases.states_for(rule, capacity, rng):
                branch = f"{method}: {special}" if special else rule.branch(*state)
                where = f"{state} under {rule.model_dump(include=set(rule.parameter_names()))}"
                checks = self._period(rule, model, 0, state, *rule.decide(*state))
                yield [(branch, where, check) for check in checks]


def _states(study: Study, trace: Trace) -> list[Moment]:
    start = trace.flows.start[:, study.serving].sum(axis=1)
    previous = np.append(0, trace.stage[:-1]).astype(int)
    columns = (
        study.season,
        start,
        trace.foreseen,
        study.demand,
        study.capacity,
        trace.signal,
        previous,
    )
    return [Moment(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _release_in(rule: Rule, state: Moment, stage: int) -> float:
    """The closed form's release in a stage that is already settled."""
    seasonal, constant = rule.own_tables()
    level = state.storage + ON_CURVE * state.capacity
    now = Now(level, state.available, state.demand, state.capacity, state.signal, stage)
    table = seasonal[state.season % len(seasonal)]
    return max(float(type(rule).closed_form(table, constant, 0, now)), 0.0)
