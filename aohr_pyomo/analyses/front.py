"""`front`: what each step up in reliability, or each saving of money, costs in MSI."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from aohr_pyomo.analyses.halves import unrationed_run
from aohr_pyomo.calibration.fit import Fit, keeping
from aohr_pyomo.calibration.idle_options import name_unused, name_unused_solvers
from aohr_pyomo.calibration.job import MethodJob
from aohr_pyomo.calibration.methods import check_limits, job_for
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.calibration.record_run import solvers_for
from aohr_pyomo.calibration.runner import calibrate_all
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.simulation.performance.limits import Reliability, YearlyCost, has_costs
from aohr_pyomo.simulation.performance.metrics import Metrics, mean_metrics
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.actions import no_stage_notices
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.formatting import by_notice
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.parallel.workers import Workers
from aohr_pyomo.support.settings import Settings, load_settings

VARIED = {"reliability": ("min_reliability", 0.0), "cost": ("max_cost", inf)}
"""For each choice of `against`, the limit that the front varies, and its value for no limit."""


@dataclass(frozen=True, eq=False)
class Front(Saveable):
    """The trade-off between MSI and reliability, or between MSI and cost.

    All its scores are on the inflows fitted to, which are synthetic for `robust` and `plan`.

    Attributes:
        points: a `Fit` for each point. They rise in MSI, and rise in reliability or fall in cost.
        against: "reliability" or "cost".
        costs: what each point costs in a mean year, if any water has a price.
        table: a DataFrame with a row of metrics for each point.
        sop: the `Metrics` of the standard operating policy, for reference.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    study: Study
    points: tuple[Fit, ...]
    sop: Metrics
    notices: tuple[str, ...] = ()
    against: str = "reliability"
    costs: tuple[float, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """A row of metrics for each point."""
        rows = [dict(fit.fitted_metrics) | {"within_cap": fit.feasible} for fit in self.points]
        table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="point"))
        return table.assign(cost=self.costs) if self.costs else table


def front(
    study: Study,
    method: str = "aohr",
    *,
    points: int = 7,
    against: str = "reliability",
    seed: int = 0,
    search: str = "anneal",
    curves: int | None = None,
    evaluations: int | None = None,
    restarts: int | None = None,
    settings: Settings | None = None,
    workers: Workers | None = None,
) -> Front:
    """Fit rules at several reliabilities or costs, to show their price in MSI. Returns a `Front`.

    The study's own limit on that count is set aside, and its other limits hold throughout. Levels
    that cannot be reached, and rules that another beats on both counts, are left out.

    Arguments:
        study: from `load_study` or `make_study`.
        method: one of those that `calibrate` searches for.
        points: the most levels to try. They run from that of the lowest MSI up to the reliability
            of the standard operating policy, or down towards no cost.
        against: "reliability", or the "cost" of the supplies and transfers in a mean year.
        seed, search, curves, evaluations, restarts, settings, workers: as for `calibrate`.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> table = aohr.front(study, "taghian", points=2, evaluations=2000).table
    """
    points = count("points", points)
    workers = workers or Workers()
    options = Options(seed, search, curves, evaluations, restarts, settings or load_settings())
    if against not in VARIED:
        raise InputError(f"against: {against!r} is not known; choose from reliability, cost")
    if against == "cost" and not has_costs(study):
        raise InputError(f"against: {study.name} has no supply or transfer with a cost; give one")
    key, no_limit = VARIED[against]

    def job_at(level: float, start: Rule | None = None) -> MethodJob:
        varied: dict[str, Any] = {key: level}
        held = replace(study, limits=replace(study.limits, **varied))
        return job_for(held, method, options, start=start)

    job = job_at(no_limit)
    if not job.is_searched:
        raise InputError(
            f"method: {method} cannot be tuned for {against}; choose one that can, such as aohr"
        )
    name_unused([job], workers)
    solvers = check_limits([job])

    def scores_of(rule: Rule) -> Scores:
        return ensemble_scores(job.problem.study, job.problem.inflows, rule)

    def cost_of(fit: Fit) -> float:
        return float(scores_of(fit.run.rule or fit.rule).pooled().yearly_cost)

    def merit_of(fit: Fit) -> float:
        return -cost_of(fit) if against == "cost" else fit.fitted_metrics.reliability

    first = calibrate_all(
        {f"{against}-{no_limit:.4f}": job}, workers, "Searching for the lowest MSI"
    )
    (lowest,) = first.values()
    sop = unrationed_run(study, options.settings).metrics
    notices = []
    if job.ensemble:
        sop = mean_metrics(scores_of(SopRule().forecasting(study)))
        notices.append(
            f"The figures are on {job.ensemble.label}, where max_shortage may be exceeded in the "
            "share of years that shortage_risk allows."
        )
    if against == "cost":
        levels = _budgets(cost_of(lowest), points)
    else:
        levels = _reliabilities(lowest.fitted_metrics.reliability, sop.reliability, points)
    fits = [lowest]
    if lowest.feasible:
        jobs = {f"{against}-{level:.4f}": job_at(level, lowest.rule) for level in levels}
        with keeping(first, later_too=True):
            fits += calibrate_all(jobs, workers, "Searching along the front").values()
    kept = _undominated(fits, merit_of, YearlyCost if against == "cost" else Reliability)
    left = points - max(len(kept), 1)
    if left > 0:
        notices.append(
            f"{left} of {points} points are left out: they break a limit, or are no better than "
            "another point."
        )
    if getattr(study.limits, key) not in (None, no_limit):
        notices.append(f"limits.{key}: set aside, as each point has its own.")
    kept = kept or [lowest]
    of_points = {f"point {k}": (*fit.notices, *fit.run.notices) for k, fit in enumerate(kept, 1)}
    notices += by_notice(of_points)
    stageless = ["sop"] if lowest.rule.stages_in(study) else [job.request.method, "sop"]
    notices += no_stage_notices(study, stageless)
    name_unused_solvers(options.settings, solvers | solvers_for(study))
    inputs = files_of(study, settings)
    costs = tuple(map(cost_of, kept)) if has_costs(study) else ()
    return Front(study, tuple(kept), sop, tuple(notices), against, costs, inputs=inputs)


def _reliabilities(least: float, most: float, points: int) -> list[float]:
    return np.linspace(least, most, points)[1:].tolist() if most > least else []


def _budgets(most: float, points: int) -> list[float]:
    """They are closest together at the low end, where money saves the most shortage."""
    return (most * np.linspace(1, 0, points + 1)[1:-1] ** 3).tolist() if most else []


def _undominated(fits: list[Fit], merit_of: Callable[[Fit], float], varied: type) -> list[Fit]:
    """From the lowest MSI, each with more merit than the last that breaks no other limit."""
    kept: list[Fit] = []
    for fit in sorted(fits, key=lambda fit: (fit.fitted_metrics.msi, -merit_of(fit))):
        better = not kept or merit_of(fit) > merit_of(kept[-1])
        if better and all(isinstance(breach.limit, varied) for breach in fit.breaches):
            kept.append(replace(fit, breaches=()))
    return kept
