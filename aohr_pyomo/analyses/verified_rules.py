"""Which of a comparison's rules a solver confirms, and why it does not confirm the others."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.record_run import solvers_for
from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.parallel.workers import Workers
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.standing import FAILED, UNANSWERED, Standing

if TYPE_CHECKING:
    from aohr_pyomo.analyses.verify import Verification

VERIFIED_PERIODS = 40
"""Enough to reach every kind of period; `verify` with the rule's file checks them all."""


def verified_rules(
    study: Study, rules: Mapping[str, Rule], settings: Settings, workers: Workers
) -> tuple[dict[str, "Verification"], dict[str, Standing]]:
    """The check of each rule that has a Pyomo model, and the standing of every rule."""
    from aohr_pyomo.verification.models import why_no_model  # Pyomo is slow to import

    checks, standings = {}, {}
    for k, (name, rule) in enumerate(rules.items()):
        standings[name] = Standing(why_no_model(type(rule)))
        if standings[name].why_not is None:
            try:
                checks[name] = _check(study, rule, settings)
            except (InputError, SolverError) as error:
                # A fault in a user's model must not cost them the whole comparison.
                if not isinstance(rule, PluginRule):
                    raise
                standings[name] = Standing(f"no solver could check it, as {error}")
            if name in checks:
                standings[name] = _standing(checks[name], rule)
        workers.report("Verifying", (k + 1) / len(rules))
    return checks, standings


def _standing(check: "Verification", rule: Rule) -> Standing:
    if not check.mismatches.empty:
        return FAILED
    return check.verdicts.get(rule.method, Standing() if check.passed else UNANSWERED)


def _check(study: Study, rule: Rule, settings: Settings) -> "Verification":
    from aohr_pyomo.analyses.verify import verify
    from aohr_pyomo.backends import ipopt

    # A user's model may be of any kind, which only Ipopt is sure to take.
    needs_ipopt = bool(ipopt.library()) if isinstance(rule, PluginRule) else not rule.is_quadratic
    solver = "ipopt" if needs_ipopt else "highs"
    cases = min(VERIFIED_PERIODS // min(len(study.reservoirs), 2), study.periods)
    # The other tables are for the rest of the comparison, and would draw a notice here.
    own = settings.only({solver, *solvers_for(study)})
    return verify(study, rule, cases=cases, solver=solver, settings=own)
