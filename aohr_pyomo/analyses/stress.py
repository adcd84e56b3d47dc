"""`stress`: given rules over an ensemble, under drier inflows and higher demands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aohr_pyomo.calibration.term_notices import as_it_stands_notices
from aohr_pyomo.ensembles.ensemble import Ensemble, generate, scaled
from aohr_pyomo.ensembles.uncertainty import SEED_OFFSET
from aohr_pyomo.errors import ClusterError, InputError
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.simulation.performance.limits import breaches_on_traces, in_words
from aohr_pyomo.simulation.performance.metrics import metrics_by_trace
from aohr_pyomo.simulation.performance.promises import NO_LIMITS, has_limits, untested_notices
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import is_given, no_effect
from aohr_pyomo.support.parallel.tasks import Advance
from aohr_pyomo.support.parallel.workers import Workers

INFLOW_FACTORS = (1.0, 0.95, 0.9, 0.85, 0.8)
DEMAND_FACTORS = (1.0, 1.05, 1.1, 1.15, 1.2)
TRACES, YEARS = 200, 100
MAX_FACTORS = 100
PERCENTILES = (5, 50, 95)


@dataclass(frozen=True, eq=False)
class Stress(Saveable):
    """Rules under drier inflow and higher demand.

    Attributes:
        table: a DataFrame with a row for each rule and scenario, with each metric's mean and
            percentiles over the traces.
        breaking_points: for each rule, the first inflow factor, and the first demand factor, that
            alone breaks a limit.
        mildest: each rule's row for the wettest inflow and the lowest demand.
        ensemble: the traces.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    study: Study
    table: pd.DataFrame
    ensemble: Ensemble
    seed: int
    notices: tuple[str, ...] = ()

    @property
    def mildest(self) -> pd.DataFrame:
        """Each rule's row for the wettest inflow and the lowest demand."""
        return self.table.groupby("rule", sort=False).head(1).set_index("rule")

    @property
    def breaking_points(self) -> dict[str, dict[str, float | None]]:
        """For each rule, the first inflow factor, and the first demand factor, that alone breaks a
        limit; None where none on the grid does.
        """
        found = {}
        for rule, rows in self.table.groupby("rule", sort=False):
            points: dict[str, float | None] = {}
            for axis, other in (
                ("inflow_factor", "demand_factor"),
                ("demand_factor", "inflow_factor"),
            ):
                broken = rows[(rows[other] == rows[other].iloc[0]) & ~rows["within_limits"]]
                points[axis] = float(broken[axis].iloc[0]) if len(broken) else None
            found[str(rule)] = points
        return found


def stress(
    study: Study,
    rules: Mapping[str, Rule | str | Path],
    *,
    ensemble: Ensemble | None = None,
    traces: int = TRACES,
    years: int = YEARS,
    inflow_factors: Sequence[float] = INFLOW_FACTORS,
    demand_factors: Sequence[float] = DEMAND_FACTORS,
    seed: int = 0,
    workers: Workers | None = None,
) -> Stress:
    """Run rules under drier inflow and higher demand. Returns a `Stress`.

    The traces meet the reservoirs and demands as they now stand. Limits are counted over all the
    traces together, and `max_shortage` may be passed in the share `shortage_risk` of years.

    Arguments:
        study: from `load_study` or `make_study`.
        rules: a dictionary by name, of rules, paths of rule files, or "sop".
        ensemble: an `Ensemble` to run over, in place of new synthetic traces.
        traces, years, seed: the number of synthetic traces, the years in each, and their seed.
        inflow_factors, demand_factors: what to multiply the inflow and the demand by. Every pair is
            tried.
        workers: a `Workers`, to choose the cores or the cluster that do the work.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> table = aohr.stress(study, {"sop": "sop"}, traces=5, years=10).table
    """
    inputs = files_of(study, rules, ensemble)
    if ensemble:
        no_effect(
            "the traces are given, not generated",
            traces=is_given(traces, TRACES),
            years=is_given(years, YEARS),
            seed=is_given(seed, 0),
        )
    traces = count("traces", traces)
    years = count("years", years)
    seed = count("seed", seed)
    counts = len(inflow_factors), len(demand_factors)
    if not rules or min(counts) == 0 or max(counts) > MAX_FACTORS:
        raise InputError(f"stress: give a rule, and 1 to {MAX_FACTORS} factors of each kind")
    if not all(0 < factor <= 10 for factor in (*inflow_factors, *demand_factors)):
        raise InputError("stress: give factors above 0 and up to 10, such as 0.9 for 10% less")
    checked = {name: rule_for(study, rule) for name, rule in rules.items()}
    ensemble = ensemble or generate(study, years, traces=traces, seed=seed + SEED_OFFSET)
    setting = ensemble.setting(as_it_stands(study)[0])
    grid = product(sorted(set(inflow_factors), reverse=True), sorted(set(demand_factors)))
    tasks = [partial(_scenario, setting, ensemble, checked, *factors) for factors in grid]
    try:
        results, interrupted = (workers or Workers()).run("Stress testing", tasks)
    except ClusterError as lost:
        lost.table = _table(lost.results) if any(lost.results) else None
        raise
    if interrupted:
        raise KeyboardInterrupt
    notices = _notices(study, ensemble)
    for name, rule in checked.items():
        notices += rule.stage_notices(study, name)
    return Stress(study, _table(results), ensemble, seed, tuple(notices), inputs=inputs)


def _notices(study: Study, ensemble: Ensemble) -> list[str]:
    """The ensemble's own, and those on limits that these traces cannot break or cannot test."""
    traces, periods, _ = ensemble.inflows.shape
    years = traces * (periods // study.seasons)
    notices = [*ensemble.notices, *untested_notices(study, years, "traces")]
    notices += as_it_stands_notices(study)
    if not has_limits(study):
        notices.append(NO_LIMITS)
    return notices


def _table(scenarios: Sequence[list[dict[str, Any]] | None]) -> pd.DataFrame:
    """The finished scenarios, rule by rule."""
    by_rule = zip(*filter(None, scenarios), strict=True)
    return pd.DataFrame([row for rows in by_rule for row in rows])


def _scenario(
    study: Study,
    ensemble: Ensemble,
    rules: dict[str, Rule],
    inflow: float,
    demand: float,
    advance: Advance,
) -> list[dict[str, Any]]:
    inflows = scaled(ensemble.inflows, inflow)
    rows = []
    for name, rule in rules.items():
        scores = ensemble_scores(study, inflows, rule, demand)
        broken = in_words(breaches_on_traces(study, scores))
        row = {
            "rule": name,
            "inflow_factor": inflow,
            "demand_factor": demand,
            "within_limits": not broken,
            "broken": "; ".join(broken),
            "years_over_cap": float(scores.pooled().years_over_cap),
        }
        for metric, values in metrics_by_trace(scores).items():
            row |= _summary(metric, values)
        rows.append(row)
        advance(1 / len(rules))
    return rows


def _summary(metric: str, values: Floats) -> dict[str, float]:
    """The mean and the percentiles, over the traces that define the metric."""
    labels = [metric, *(f"{metric}_p{percentile}" for percentile in PERCENTILES)]
    defined = values[~np.isnan(values)]
    if not len(defined):
        return dict.fromkeys(labels, np.nan)
    figures = [float(defined.mean()), *np.percentile(defined, PERCENTILES).tolist()]
    return dict(zip(labels, figures, strict=True))
