"""One rule over a record, by its closed form or with a solver in the loop."""

from typing import TYPE_CHECKING

from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import MpcRule, Rule
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.rules.controller import Controller, FunctionController, ReleaseSeries
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.simulation.engines.controlled import run_function, run_series
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.run import Run, finish_run, trace_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend


def solvers_for(study: Study, solver: str | None = None) -> set[str]:
    """The solver that `run_rule` calls, if any. HiGHS shares a release between tangled demands."""
    if solver:
        return {solver}
    return {"highs"} if links_of(study).tangled else set()


def run_rule(
    study: Study,
    rule: Rule,
    settings: Settings,
    solver: str | None = None,
    extend: "Extend | None" = None,
    *,
    stage: int = 0,
    forcing: Forcing | None = None,
) -> Run:
    """For a rule already checked, perhaps against other years of the same study.

    It may start in a `stage`, and take a `forcing` that looks back before the study.
    """
    if isinstance(rule, Controller):
        if solver:
            raise InputError(f"solver: {rule.title} has no period model; leave the option out")
        return _run_controller(study, rule)
    rule = rule.at_step(study.calendar)
    if solver and isinstance(rule, PluginRule) and rule.decides_all:
        from aohr_pyomo.verification.system_policy import run_by_solver

        if extend:
            raise InputError("extend: is for one reservoir's model; change the policy's instead")
        return run_by_solver(study, rule, solver, settings, forcing or rule.forcing(study))
    if solvers_for(study, solver) and not rule.decides_all:
        from aohr_pyomo.verification.solver_loop import simulate_by_solver

        return simulate_by_solver(study, rule, solver, settings, extend, stage, forcing)
    return finish_run(study, rule, trace_of(study, rule, stage, forcing))


def _run_controller(study: Study, controller: Controller) -> Run:
    if isinstance(controller, FunctionController):
        return run_function(study, controller)
    if isinstance(controller, ReleaseSeries):
        return run_series(study, controller)
    assert isinstance(controller, MpcRule)
    from aohr_pyomo.calibration.rolling_horizon import run_mpc  # SciPy is slow to load

    return run_mpc(study, controller)
