"""What a rule for unseen years is held to: the study's limits, the record, and today's rule."""

from dataclasses import replace
from functools import cached_property

from aohr_pyomo.calibration.conditions import Condition
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Request
from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.ensembles.ensemble import can_generate
from aohr_pyomo.ensembles.uncertainty import far_drier, fresh_years
from aohr_pyomo.simulation.performance.limits import (
    ON_FRESH_YEARS,
    ON_RECORD,
    Limit,
    RunningDry,
    as_safe_as,
    breaches,
    limits_of,
    safety_limits,
)
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.chances import never_zero


class Safety:
    """Today's rule is measured on the request's study, so a holdout's test years stay unseen."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._study = request.study

    @property
    def limits_dry(self) -> bool:
        """Whether the study, or else today's rule, limits how often the water runs out."""
        return bool(self._study.limits.dry_every_years or self._request.today)

    def on_traces(self, setting: Study, inflows: Floats) -> list[Limit]:
        """The limits on these traces, which today's rule meets in the same `setting`."""
        study, today = self._study, self._request.today
        limits = limits_of(study, on_ensemble=True)
        if today:
            rule = today.rule.forecasting(study).at_step(study.calendar)
            scores = ensemble_scores(setting, inflows, rule).pooled()
            limits += as_safe_as(today.name, scores, study, on_ensemble=True)
        return limits

    @cached_property
    def record(self) -> Condition | None:
        """The record as it was, from the study's initial storage; None if it sets no limit."""
        study, today = self._study, self._request.today
        limits = safety_limits(study)
        if today:
            run = run_rule(study, today.rule.forecasting(study), self._request.options.settings)
            limits += as_safe_as(today.name, run.scores, study)
        return Condition(study, study.stack("inflow")[None], limits) if limits else None

    @cached_property
    def fresh(self) -> Condition | None:
        """The years on which `compare` states its chances; None if there are no limits to keep.

        A quick fit to half the record has none, since no chance is stated for it.
        """
        study = self._study
        if self._request.options.effort < 1:
            return None
        if not can_generate(study) or not (limits_of(study) or self._request.today):
            return None
        years = fresh_years(study, self._request.options.seed)
        setting = years.setting(as_it_stands(study)[0].starting_full())
        return Condition(setting, years.inflows, self.on_traces(setting, years.inflows))

    def judged(self, fit: Fit) -> Fit:
        """The fit, with what it breaks on the record and on the fresh years."""
        if self.record:
            known = {breach.limit for breach in fit.breaches if fit.ensemble_metrics is None}
            limits = [limit for limit in self.record.limits if limit not in known]
            unsafe = breaches(limits, fit.run.scores, ON_RECORD)
            fit = replace(fit, breaches=(*unsafe, *fit.breaches))
        return self._on_fresh_years(fit, self.fresh) if self.fresh else fit

    def _on_fresh_years(self, fit: Fit, fresh: Condition) -> Fit:
        """Running dry too often there fails the fit. Any other miss gets a notice."""
        rule = fit.run.rule or fit.rule
        scores = ensemble_scores(fresh.study, fresh.inflows, rule).pooled()
        chance = float(scores.years_dry)
        if not chance and ensemble_scores(fresh.study, far_drier(fresh.inflows), rule).years_dry[0]:
            chance = never_zero(chance, scores.years)
        fit = replace(fit, years_dry=chance)
        if not fit.feasible:
            return fit
        for breach in breaches(fresh.limits, scores, ON_FRESH_YEARS):
            if isinstance(breach.limit, RunningDry):
                fit = replace(fit, breaches=(*fit.breaches, breach))
            else:
                notice = (
                    "On fresh synthetic years, which allow more fully for a river drier than its "
                    f"record, it misses a limit: {breach.limit.in_breach(breach.value)}."
                )
                fit = replace(fit, notices=(*fit.notices, notice))
        return fit
