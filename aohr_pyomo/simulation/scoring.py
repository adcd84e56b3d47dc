"""Rules over many traces of inflow: one rule in full, or many candidates for a search."""

from collections.abc import Callable

from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines import single_reservoir
from aohr_pyomo.simulation.engines.network import Histories, Network
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.resizing import with_demand
from aohr_pyomo.support.arrays import Floats


def ensemble_scores(study: Study, inflows: Floats, rule: Rule, demand: float = 1.0) -> Scores:
    """Over the traces, with every demand scaled by `demand`."""
    network = Network(with_demand(study, demand), rule.forcing(study, inflows))
    targets = targets_of(rule, study)[None]
    return network.scores(type(rule), rule.own_tables(), targets).of_candidate(0)


def histories(study: Study, forcing: Forcing, rule: Rule, stage: int = 0) -> Histories:
    """One rule over many traces, from the `stage` in force before the first period."""
    targets = targets_of(rule, study)[None]
    return Network(study, forcing).histories(type(rule), rule.own_tables(), targets, stage)


def scorer(
    study: Study, forcing: Forcing, policy: type[Rule], rough: bool = False, finishing: bool = False
) -> Callable[[Tables, Floats], Scores]:
    """From candidates' tables, and each one's `targets_of`, to scores.

    `rough` is for the bulk of a search: losses are explicit, and one reservoir runs in single
    precision. `finishing` is for the rest: exact, a little slower, and with less to compile.
    """
    if single_reservoir.handles(study, forcing) and not policy.decides_all:
        alone = single_reservoir.SingleReservoir(study, forcing, policy, rough, finishing)
        return lambda tables, _: alone.scores(tables)
    network = Network(study, forcing, rough)
    is_system = len(study.reservoirs) > 1

    def score(tables: Tables, targets: Floats) -> Scores:
        return network.scores(policy, tables, targets, charge_unmet=is_system).pooled()

    return score
