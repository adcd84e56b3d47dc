"""Run one rule over a study's record."""

from dataclasses import replace
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.record_run import run_rule, solvers_for
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules.given_controllers import RuleOrController, rule_or_controller
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.notices import as_notice
from aohr_pyomo.support.settings import Settings, load_settings, name_unused_settings

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend


def simulate(
    study: Study,
    rule: RuleOrController,
    *,
    solver: str | None = None,
    extend: "Extend | None" = None,
    settings: Settings | None = None,
) -> Run:
    """Run a rule or a controller over the study's record. Returns a `Run`.

    Arguments:
        study: from `load_study` or `make_study`.
        rule: a `Rule`, the path of a rule file, or "sop" for the standard operating policy. It may
            also be a controller: a function from a period's state to its release, or the releases
            of another model as a pandas Series, an array, a run's table or a CSV file.
        solver: "highs" or "ipopt", to solve the rule's Pyomo model in each period in place of using
            its closed form.
        extend: a function that changes that model's block before the run.
        settings: from `load_settings`, in place of the defaults.

    Example:
        >>> import aohr_pyomo as aohr
        >>> lake, town = {"capacity": 10, "inflow": 2}, {"target": 6}
        >>> study = aohr.make_study({"lake": lake}, {"town": town}, start="2001-01", end="2001-04")
        >>> aohr.simulate(study, "sop").table["release"].tolist()
        [6.0, 6.0, 4.0, 2.0]
    """
    settings = settings or load_settings()
    inputs = files_of(study, rule, settings)
    rule = rule_or_controller(study, rule)
    if extend and not solver:
        raise InputError('extend changes the Pyomo model, so it needs solver="highs" or "ipopt"')
    run = run_rule(study, rule, settings, solver, extend)
    name_unused_settings(settings, solvers_for(study, solver))
    on_rule = rule.stage_notices(study, extended=extend is not None)
    # The study's other notices are about its files, and this one is about its runs.
    outlets = [one for one in study.notices if as_notice(one).code == "yearly-outlet"]
    return replace(run, notices=(*outlets, *on_rule, *run.notices), inputs=inputs)
