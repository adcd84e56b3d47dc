"""Rules over many traces of inflow: one rule in full, or many candidates for a search."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.base import Cues, Tables
from aohr_pyomo.rules.placement import targets_of
from aohr_pyomo.simulation.kernel import run_many
from aohr_pyomo.simulation.metrics import (
    ENDINGS,
    MSI,
    MSR,
    OVER_CAP,
    OVER_STAGE,
    RELIABILITY,
    RETURNS,
    Metrics,
    metrics_from,
    shortage_ratio,
)
from aohr_pyomo.simulation.network import network_of
from aohr_pyomo.simulation.population import Scores, lake_of, score_population
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats


def ensemble_scores(study: Study, inflows: Floats, rule: Rule, demand: float = 1.0) -> Floats:
    """A row of scores for each trace, with several demands taken as one and scaled by `demand`."""
    net = network_of(study)
    net = net._replace(demand=net.demand * demand)
    targets = targets_of(rule, study)[None]
    return run_many(net, rule.cues(study, inflows), type(rule), rule.own_tables(), targets)[0]


class Histories(NamedTuple):
    """Each is (trace, period): serving storage at the end, and the worst demand's shortage."""

    storage: Floats
    release: Floats
    shortage: Floats
    stage: Floats


def histories(study: Study, cues: Cues, rule: Rule, stage: int = 0) -> Histories:
    """One rule over many traces, from the `stage` in force before the first period."""
    storage, release, stages = kept = np.empty((3, *cues.signal.shape))
    targets = targets_of(rule, study)[None]
    run_many(
        network_of(study), cues, type(rule), rule.own_tables(), targets, stage=stage, history=kept
    )
    shortage = shortage_ratio(release, np.broadcast_to(study.demand, release.shape))
    return Histories(storage, release, shortage, stages)


def pooled_metrics(scores: Floats) -> tuple[Metrics, float]:
    """Each metric's mean over the traces (MSR's worst), and the share of years over the cap."""
    defined = (~np.isnan(scores)).sum(axis=0)
    mean = np.where(defined, np.nansum(scores, axis=0) / np.maximum(defined, 1), np.nan)
    mean[MSR] = scores[:, MSR].max()
    return metrics_from(mean), float(mean[OVER_CAP])


def scorer(
    study: Study, cues: Cues, policy: type[Rule], rough: bool = False
) -> Callable[[Tables, Floats], Scores]:
    """From candidates' tables, and a system's targets as (candidate, 2, reservoir), to scores."""
    if len(study.reservoirs) == 1:
        lake = lake_of(study, cues)
        return lambda tables, _: score_population(lake, policy, tables)
    net = network_of(study)

    def score(tables: Tables, targets: Floats) -> Scores:
        rows = run_many(net, cues, policy, tables, targets, charge_unmet=True)
        mean, worst = rows.mean(axis=1), rows[:, :, MSR].max(axis=1)
        return Scores(
            mean[:, MSI],
            mean[:, RELIABILITY],
            worst,
            mean[:, OVER_CAP],
            mean[:, OVER_STAGE:].T,
            mean[:, ENDINGS],
            mean[:, RETURNS],
        )

    return score
