"""`verify`: closed forms against solvers, on random cases or on every period of a record."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from aohr_pyomo.backends import ipopt
from aohr_pyomo.backends.solve import check_solver
from aohr_pyomo.calibration.record_run import run_rule, solvers_for
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import POLICIES, Rule, policy_named
from aohr_pyomo.rules.files import load_rule, rule_for
from aohr_pyomo.rules.plugins.rule import PluginRule, registered
from aohr_pyomo.simulation.performance.metrics import FAILURE
from aohr_pyomo.study.layout import Layout
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import is_given, no_effect
from aohr_pyomo.support.parallel.tasks import Progress
from aohr_pyomo.support.settings import Settings, load_settings, name_unused_settings
from aohr_pyomo.verification.cases import SAMPLED
from aohr_pyomo.verification.checker import Case, Checker, UserForm
from aohr_pyomo.verification.checks import TOLERANCE, Check
from aohr_pyomo.verification.models import check_has_model, why_no_model
from aohr_pyomo.verification.plugin_cases import Mismatch, Own, random_trials
from aohr_pyomo.verification.proving import Proof, border_trials, proof_of
from aohr_pyomo.verification.solver_loop import Extend
from aohr_pyomo.verification.standing import FAILED, NO_STUDY, UNANSWERED, Standing
from aohr_pyomo.verification.system_policy import trials_of


@dataclass(frozen=True, eq=False)
class Verification(Saveable):
    """Closed forms beside solvers. Errors are shares of demand.

    Attributes:
        passed: whether a solver answered, and no check failed.
        proved: whether each registered policy that was checked is proved for every state.
        sampled: the range of the built-in policies' random cases, in words, if there were any.
        cases: how many cases were checked.
        checks, mismatches: a DataFrame with a row for each case and solver, and its rows that
            failed.
        no_answer: its rows in which the solver gave none. Their `error` is NaN.
        max_error, max_kkt_residual, max_dual_error: the worst result of each kind of check.
        branches: the number of cases and the worst of each measure, by branch and solver.
        verdicts: for each registered policy, whether it was proved or verified, and why not.
        smallest: for each of those that failed, its smallest failing state.
        findings: those verdicts and states, in words.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    cases: int
    checks: pd.DataFrame
    notices: tuple[str, ...] = ()
    verdicts: dict[str, Standing] = field(default_factory=dict)
    smallest: dict[str, Mismatch] = field(default_factory=dict)
    sampled: str = ""

    @property
    def findings(self) -> list[str]:
        """The verdicts and the smallest failing states, in words."""
        lines = [verdict.sentence(name) for name, verdict in self.verdicts.items()]
        for mismatch in self.smallest.values():
            lines += mismatch.lines
        if self.sampled and self.passed:
            lines.insert(0, f"The built-in policies are verified on {self.sampled}.")
        for solver, rows in self.no_answer.groupby("solver"):
            lines.append(
                f"No answer from {solver} in {len(rows)} of {len(self.checks):,} checks, which is "
                f"no mismatch. The first: {rows['detail'].iloc[0]}"
            )
        return lines

    @property
    def proved(self) -> bool:
        """Whether there were policies of the user's, and each is optimal in every state."""
        return bool(self.verdicts) and all(verdict.proved for verdict in self.verdicts.values())

    @property
    def no_answer(self) -> pd.DataFrame:
        """The checks in which the solver gave up, and nothing else was wrong."""
        return self.checks[self.checks["error"].isna()].drop(self.mismatches.index, errors="ignore")

    @property
    def solvers_called(self) -> set[str]:
        """Those that made any check."""
        return set(self.checks["solver"])

    @property
    def max_error(self) -> float:
        """The worst difference between a closed form and a solver, as a share of demand."""
        return float(self.checks["error"].max())

    @property
    def max_kkt_residual(self) -> float:
        """The worst breach of the optimality conditions by a closed form's answer."""
        return float(self.checks["kkt_residual"].fillna(0.0).max())

    @property
    def max_dual_error(self) -> float:
        """The worst difference in the value of water, where that is unique."""
        return float(self.checks["dual_error"].fillna(0.0).max())

    @property
    def mismatches(self) -> pd.DataFrame:
        """The checks in which one of those three is above the tolerance."""
        over = self.checks[["error", "kkt_residual", "dual_error"]] > TOLERANCE
        return self.checks[over.any(axis=1)]

    @property
    def passed(self) -> bool:
        """Whether there is no mismatch, and some solver gave an answer."""
        return self.mismatches.empty and len(self.no_answer) < len(self.checks)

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
    """Check closed forms against solvers, and try to prove your own. Returns a `Verification`.

    Arguments:
        study: with a `rule`, the study in whose every period it is checked. Without a study, random
            cases are checked, of the built-in policies and of those that have been registered.
        rule: a `Rule` or the path of a rule file. Without a study, give a registered policy's name
            or a rule of it, to check that alone. The name of a policy for a system, with a study,
            checks it in random states of that study's system.
        cases: the number of random cases, 500 by default. With a study, the number of checks to
            share among the kinds of period.
        seed: the same seed gives the same cases.
        solver: "highs" or "ipopt". By default both are used.
        closed_form: `f(rule, season, storage, available, demand, capacity)`, to check in place of a
            built-in rule's own formula; on random cases, in place of aohr's.
        extend: a function that changes the model that it is checked against.
        settings: from `load_settings`, in place of the defaults.
        progress: a function that is told the name of the work in hand, and the share that is done.

    Example:
        >>> import aohr_pyomo as aohr
        >>> aohr.verify(aohr.load_study("flatbrook"), "sop", cases=5, solver="highs").passed
        True
    """
    on_record = study is not None and rule is not None and not _is_policy_for_systems(rule)
    checked = rule_for(study, rule) if study and rule and on_record else None
    if checked is not None:
        own: list[Own] = [checked] if isinstance(checked, PluginRule) else []
    elif study is not None or rule is not None:
        own = [_own_policy(rule)]
    else:
        own = [] if closed_form or extend else list(registered().values())
    if extend and any(one.decides_all for one in own):
        raise InputError("extend: is for one reservoir's model; change the policy's model instead")
    if own and closed_form:
        raise InputError("closed_form: is for built-in rules; register it as the policy instead")
    seed_given = is_given(seed, 0)
    cases = count("cases", cases)
    seed = count("seed", seed)
    if solver:
        check_solver(solver)
    solvers = [solver] if solver else ["highs", "ipopt"] if ipopt.library() else ["highs"]
    notices = (
        []
        if solver or ipopt.library()
        else ["Without Ipopt, only rules with an exponent of 2 can be checked."]
    )
    checker = Checker(solvers, settings or load_settings(), closed_form, extend)
    verdicts = {one.method: Standing(why_no_model(_policy_of(one))) for one in own}
    if rule is None:
        verdicts |= {one.method: NO_STUDY for one in own if one.decides_all}
        own = [one for one in own if verdicts[one.method].verified]
    layout = None
    for one in own:
        check_has_model(_policy_of(one))
        layout = one.definition.layout_in(study)
    proofs = {one.method: proof_of(one, layout, _seasons(one, study)) for one in own}
    if study is None or checked is None:
        total = cases or 500
        found = _random_cases(checker, own, layout, proofs, total, seed, built_in=not rule)
    else:
        no_effect("a study's periods are not drawn at random", seed=seed_given)
        if cases and cases > study.periods:
            no_effect(f"the study has only {study.periods:,} periods to check", cases=True)
        total = min(cases or study.periods, study.periods)
        notices += checked.stage_notices(study)
        periods = _telling(study, checked, total)
        if layout and isinstance(checked, PluginRule):
            trials = trials_of(study, checked)
            found = checker.of_trials(trials[t] for t in periods)
        else:
            found = checker.record(study, checked, periods)
    rows = []
    for k, case in enumerate(found):
        rows += [(k, branch, where, *check) for branch, where, check in case]
        if progress:
            progress("Verifying", (k + 1) / total)
    table = pd.DataFrame(rows, columns=["case", "branch", "where", *Check._fields])
    if on_record and own and not table["branch"].str.endswith(": rationing").any():
        notices.append(
            f"{own[0].method} held no water back in any period that was checked; to test that "
            "part of it, verify it without a study, on random states."
        )
    for name, proof in proofs.items():
        its_own = Verification(total, table[table["branch"].str.startswith(f"{name}: ")])
        verdicts[name] = _standing(checker, proof, its_own, on_record)
    smallest = checker.examiner.mismatches()
    sampled = "" if rule else SAMPLED
    files = files_of(study, settings, None if str(rule) in POLICIES else rule)
    result = Verification(total, table, tuple(notices), verdicts, smallest, sampled, inputs=files)
    for_sharing = solvers_for(study) if study else set()
    name_unused_settings(checker.settings, result.solvers_called | for_sharing)
    return result


def _seasons(own: Own, study: Study | None) -> int:
    if study:
        return study.seasons
    return own.seasons if isinstance(own, PluginRule) else 12


def _standing(checker: Checker, proof: Proof, checks: Verification, on_record: bool) -> Standing:
    """A policy that passes on a record may yet be wrong in a state that the record lacks."""
    if not checks.passed:
        return UNANSWERED if checks.mismatches.empty else FAILED
    why_not = proof.why_not
    for trial in filter(checker.examiner.fails, proof.suspects[::-1] if on_record else ()):
        why_not = f"it is WRONG at {trial}"
    standing = Standing(None, why_not is None, why_not)
    return standing if on_record else standing._replace(sampled=SAMPLED)


def _is_policy_for_systems(rule: Rule | str | Path) -> bool:
    """Whether it names one that has parameters, and so is checked in random states of a study."""
    policy = POLICIES.get(rule) if isinstance(rule, str) else None
    return bool(policy and policy.decides_all and policy.parameter_names())


def _policy_of(own: Own) -> type[PluginRule]:
    return type(own) if isinstance(own, PluginRule) else own


def _own_policy(rule: Rule | str | Path | None) -> Own:
    """What may be checked without a study: a user's policy by name, or a rule of it."""
    found: Rule | type[Rule] | None = None
    if isinstance(rule, Rule):
        found = rule
    elif rule is not None:
        is_file = Path(rule).is_file() or Path(rule).suffix
        found = load_rule(rule) if is_file else policy_named(str(rule), "rule")
    if isinstance(found, PluginRule) or (isinstance(found, type) and issubclass(found, PluginRule)):
        return found
    raise InputError("verify: give a study and a rule together, or neither")


def _random_cases(
    checker: Checker,
    own: list[Own],
    layout: Layout | None,
    proofs: dict[str, Proof],
    total: int,
    seed: int,
    built_in: bool,
) -> Iterator[Case]:
    """Users' policies share half of the cases equally, or all if the built-in ones have none."""
    if total < len(own):
        raise InputError(f"cases: give at least {len(own)}, one for each policy of your own")
    each = max((total // 2 if built_in else total) // max(len(own), 1), 1)
    parts = []
    for one in own:
        rng = np.random.default_rng(seed)
        borders = border_trials(one, layout, rng)[: 3 * each // 4]
        trials = chain(proofs[one.method].suspects, borders, random_trials(one, layout, rng))
        parts.append(checker.of_trials(islice(trials, each)))
    rest = islice(checker.random(np.random.default_rng(seed)), total - each * len(own))
    return chain(*parts, rest)


def _telling(study: Study, rule: Rule, count: int) -> list[int]:
    """Most periods supply in full, so rarer kinds go first; each is spread over the record."""
    if count == study.periods:
        return list(range(count))
    own = run_rule(study, rule, load_settings()).columns
    ratio = own["shortage_ratio"]
    factors = rule.parameters().get("rationing", ())
    steps = np.sort(1 - np.append(1.0, factors))
    marks = [own["sub_rule"], own.get("stage", 0 * ratio), own["spill"] > 0, own["storage"] > 0]
    marks += [np.searchsorted(steps, ratio + nudge) for nudge in (-FAILURE, FAILURE)]
    kinds = np.unique(marks, axis=1, return_inverse=True)[1].ravel()
    turn = np.empty(len(ratio))
    for kind in np.unique(kinds):
        # Multiples of the golden ratio visit a range evenly, however early they are stopped.
        spread = np.arange((kinds == kind).sum()) * (5**0.5 - 1) / 2 % 1
        turn[np.flatnonzero(kinds == kind)] = spread.argsort()
    return np.sort(np.argsort(turn, kind="stable")[:count]).tolist()
