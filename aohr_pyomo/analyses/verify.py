"""`verify`: closed forms against solvers, on random cases or on every period of a record."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from aohr_pyomo.backends import ipopt
from aohr_pyomo.backends.solve import check_solver
from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.rules import AohrRule, Rule, SopRule
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.rules.placement import targets_of
from aohr_pyomo.simulation.network import START
from aohr_pyomo.simulation.run import trace_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings, load_settings
from aohr_pyomo.support.workers import Progress
from aohr_pyomo.verification import cases as random_cases
from aohr_pyomo.verification.branches import branch_of
from aohr_pyomo.verification.checks import Check, State, check_period, check_placement
from aohr_pyomo.verification.solver_loop import Extend, PeriodModel, SystemModel, simulate_by_solver

TOLERANCE = 1e-6

UserForm = Callable[[Rule, int, float, float, float, float], float]
"""From the rule, season, start storage, water available, demand and capacity to the release."""

Case = list[tuple[str, str, Check]]


@dataclass(frozen=True, eq=False)
class Verification:
    """`checks` has a row for each case and solver. Errors are shares of demand."""

    cases: int
    checks: pd.DataFrame
    notices: tuple[str, ...] = ()

    @property
    def max_error(self) -> float:
        return float(self.checks["error"].max())

    @property
    def max_kkt_residual(self) -> float:
        return float(self.checks["kkt_residual"].max())

    @property
    def max_dual_error(self) -> float:
        return float(self.checks["dual_error"].fillna(0.0).max())

    @property
    def mismatches(self) -> pd.DataFrame:
        over = self.checks[["error", "kkt_residual", "dual_error"]] > TOLERANCE
        return self.checks[over.any(axis=1)]

    @property
    def passed(self) -> bool:
        return self.mismatches.empty

    @property
    def branches(self) -> pd.DataFrame:
        """The number of cases and the worst of each measure, by branch and solver."""
        worst = {name: (name, "max") for name in ("error", "kkt_residual", "dual_error")}
        grouped = self.checks.groupby(["branch", "solver"], as_index=False)
        return grouped.agg(cases=("error", "size"), **worst)


def verify(
    study: Study | None = None,
    rule: Rule | str | Path | None = None,
    *,
    cases: int | None = None,
    seed: int = 0,
    solver: str | None = None,
    closed_form: UserForm | None = None,
    extend: Extend | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Check every period of a study under a rule, or else random cases (500 by default).

    With a study, `cases` spreads that many checks over the record. `closed_form` stands in for the
    rule's own (on random cases, for aohr's), and `extend` changes the model it is checked against.
    """
    if (study is None) != (rule is None):
        raise InputError("verify: give a study and a rule together, or neither")
    if (cases is not None and cases < 1) or seed < 0:
        raise InputError("verify: give 1 or more cases, and a seed from 0")
    if solver:
        check_solver(solver)
    solvers = [solver] if solver else ["highs", "ipopt"] if ipopt.library() else ["highs"]
    notices = () if solver or ipopt.library() else ("Without Ipopt, only m = 2 can be checked.",)
    checker = _Checker(solvers, settings or load_settings(), closed_form, extend)
    if study is None or rule is None:
        count = cases or 500
        found = islice(checker.random(np.random.default_rng(seed)), count)
    else:
        count = min(cases or study.periods, study.periods)
        periods = np.linspace(0, study.periods - 1, count).round().astype(int).tolist()
        found = checker.record(study, rule_for(study, rule), periods)  # type: ignore[assignment]
    rows = []
    for k, case in enumerate(found):
        rows += [(k, branch, where, *check) for branch, where, check in case]
        if progress:
            progress("Verifying", (k + 1) / count)
    table = pd.DataFrame(rows, columns=["case", "branch", "where", *Check._fields])
    return Verification(count, table, notices)


@dataclass(frozen=True)
class _Checker:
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
        self, rule: Rule, model: PeriodModel, t: int, state: State, release: float
    ) -> Iterator[Check]:
        value = np.nan
        if self.closed_form:
            release = self.closed_form(rule, *state)
        elif isinstance(rule, AohrRule) and not self.extend:
            value = float(rule.water_value(*state))
        return check_period(model, t, state, release, value, self._solvers_for(rule), self.settings)

    def record(self, study: Study, rule: Rule, periods: Sequence[int]) -> Iterator[Case]:
        study, model = study.with_joint_demand(), PeriodModel(rule, self.extend)
        trace, targets = trace_of(study, rule), targets_of(rule, study)
        system = SystemModel(study) if study.reservoirs[1:] else None
        start, available = trace.flows[:, START][:, study.serving].sum(axis=1), trace.available
        releases = trace.release
        if self.extend and not system:
            # A changed model visits other states, and those are the ones to check.
            solver = self._solvers_for(rule)[0]
            table = simulate_by_solver(study, rule, solver, self.settings, self.extend).table
            start, available = (
                np.append(start[0], table["storage"][:-1]),
                table["available"].to_numpy(),
            )
        columns = study.season, start, available, study.demand, study.capacity
        states = [State(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]
        dates = study.dates
        for t in periods:
            release = rule.release(*states[t]) if self.extend else float(releases[t])
            branch = branch_of(rule, *states[t])
            case = [(branch, dates[t], c) for c in self._period(rule, model, t, states[t], release)]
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
            model = PeriodModel(rule, self.extend)
            for state, special in random_cases.states_for(rule, capacity, rng):
                branch = f"{method}: {special}" if special else branch_of(rule, *state)
                where = f"{state} under {rule.model_dump(include=set(rule.parameter_names()))}"
                checks = self._period(rule, model, 0, state, rule.release(*state))
                yield [(branch, where, check) for check in checks]
