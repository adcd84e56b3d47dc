"""A record under a policy for a whole system, in plain Python: by its function, or by a solver."""

from dataclasses import replace
from math import inf
from typing import Any

from aohr_pyomo.derivation.solving import system_optimum
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.rules.plugins.compiling import SystemRows
from aohr_pyomo.rules.plugins.rule import PluginRule, policy_for
from aohr_pyomo.rules.storage_targets import default_targets, targets_of
from aohr_pyomo.simulation.engines.network import Network
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.layout import Decisions, SystemState, layout_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.models import check_has_model
from aohr_pyomo.verification.plugin_cases import Trial


def trials_of(study: Study, rule: PluginRule) -> list[Trial]:
    """The state in which the rule decides each period."""
    layout = layout_of(study)
    network = Network(study, rule.forcing(study), brief=inf)
    network.trace(type(rule), rule.own_tables(), targets_of(rule, study)[None], 0)
    rows = SystemRows(rule.definition, layout, default_targets(study))
    states = [rows.read(inputs)[0] for inputs in network.guard.reached.values()]
    return [Trial(rule, states[t], t, date, layout) for t, date in enumerate(study.dates)]


def run_by_solver(
    study: Study, rule: PluginRule, solver: str, settings: Settings, forcing: Forcing
) -> Run:
    """With the optimum of the rule's model in place of its function."""
    definition, layout = rule.definition, layout_of(study)
    check_has_model(type(rule))

    def optimum(state: SystemState, **parameters: Any) -> Decisions:
        return system_optimum(definition, layout, state, parameters, settings, solver).decisions

    policy = policy_for(replace(definition, function=optimum))
    network = Network(study, forcing, brief=inf)
    trace = network.trace(policy, rule.own_tables(), targets_of(rule, study)[None], 0)
    return finish_run(study, rule, trace, solver)
