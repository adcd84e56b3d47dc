"""A user's own rule, such as today's, put through the same tests as the fitted ones."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, cast

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Job, SearchResult
from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.calibration.methods.safer import SAFER
from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.controller import FunctionController, runs_only_once
from aohr_pyomo.rules.given_controllers import (
    RuleOrController,
    is_list_of_numbers,
    rule_or_controller,
)
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings

GivenRules: TypeAlias = (
    "RuleOrController | Sequence[RuleOrController] | Mapping[str, RuleOrController]"
)
"""A rule, its file or a controller; several of them, or several by name."""

TABLES = (
    "bound",
    "comparison",
    "holdout",
    "holdout_reversed",
    "stress",
    "stages",
    "rationing_shares",
    "critical_years",
    "similarity",
)
"""A given rule's table is saved under its name, beside these and the methods' own."""


def given_rules(study: Study, rules: "GivenRules | None") -> dict[str, Rule]:
    """The rules by name, checked against the study. A file goes by its stem."""
    if isinstance(rules, Mapping):
        pairs = [(name, rule_or_controller(study, given)) for name, given in rules.items()]
    else:
        pairs = [_named(study, given) for given in _as_list(rules)]
    taken = {*METHODS, *TABLES, *SAFER}
    named: dict[str, Rule] = {}
    for name, rule in pairs:
        if Path(name).name != name or name in ("", ".."):
            raise InputError(f"rule: {name!r} cannot name a file; give the rule a plain name")
        while name.lower() in taken:
            name += "-given"
        taken.add(name.lower())
        named[name] = rule
    return named


def _as_list(rules: object) -> list[RuleOrController]:
    if rules is None:
        return []
    if isinstance(rules, Sequence) and not isinstance(rules, str) and not is_list_of_numbers(rules):
        return list(rules)
    return [cast("RuleOrController", rules)]


def _named(study: Study, given: RuleOrController) -> tuple[str, Rule]:
    rule = rule_or_controller(study, given)
    if isinstance(given, str | Path):
        return Path(given).stem, rule
    if isinstance(rule, FunctionController):
        return rule.name, rule
    return rule.method if runs_only_once(rule) else "given", rule


class GivenJob(Job):
    """Fits nothing, and only runs the rule over the record."""

    def __init__(self, study: Study, rule: Rule, settings: Settings) -> None:
        self._study = study
        self._rule = rule.forecasting(study)
        self._settings = settings
        # A user's function or releases may be refused, which should not wait for the searches.
        self._run = run_rule(study, self._rule, settings) if runs_only_once(rule) else None

    def fit(self, searched: SearchResult) -> Fit:
        """The rule as it was given, with the limits that it breaks."""
        run = self._run or run_rule(self._study, self._rule, self._settings)
        return Fit(self._rule, run, run.breaches)
