"""What a rule for unseen years is held to, and on which years it is then judged."""

from dataclasses import replace
from functools import cached_property
from math import floor

import numpy as np

from aohr_pyomo.calibration.conditions import Condition
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Request
from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.ensembles.ensemble import Ensemble, can_generate
from aohr_pyomo.ensembles.uncertainty import far_drier, fresh_years
from aohr_pyomo.rules import Rule
from aohr_pyomo.search.bisection import greatest
from aohr_pyomo.simulation.performance.judging import (
    Performance,
    limits_on_record,
    limits_on_traces,
    missed_limits,
    scores_under,
    with_reserve,
)
from aohr_pyomo.simulation.performance.limits import ON_FRESH_YEARS, ON_TRACES, Breach
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.resizing import with_demand, without_outlet_limits
from aohr_pyomo.support.chances import never_zero

LEAST_DEMAND = 0.05
"""If a rule misses the limits even at this share of the demand, demand is not the cause."""


def years_to_test_on(study: Study, ensemble: Ensemble | int | None, seed: int) -> Ensemble | None:
    """The user's own traces, or else synthetic years that no search sees, if any can be made."""
    if isinstance(ensemble, Ensemble):
        return ensemble
    return fresh_years(study, seed) if can_generate(study) else None


def setting_of(study: Study, traces: Ensemble) -> Study:
    """The reservoirs and demands as they now stand, over one trace that starts full."""
    return traces.setting(as_it_stands(study)[0].starting_full())


class Requirements:
    """Today's rule is measured on the request's study, so a holdout's test years stay unseen.

    `study` is the request's, with the reserve that today's rule sets if it has none.
    """

    def __init__(self, request: Request) -> None:
        self._request = request
        self._today: Run | None = None
        if request.today:
            self._today = self._run(request.study, request.today.rule)
        self.study = with_reserve(request.study, self._today)

    @property
    def deepest_cut(self) -> float:
        """The most that a rule may choose to cut: the study's cap, or else what today's can."""
        cap = self.study.limits.max_shortage
        if cap < 1 or self._today is None or self._today.rule is None:
            return cap
        factors = self._today.rule.parameters().get("rationing", np.zeros(1))
        return max(self._today.metrics.msr, 1 - float(factors.min()))

    def on_record(self, has_traces: bool) -> Condition:
        """The record as it was, from the study's initial storage."""
        limits = limits_on_record(self.study, self._todays(None), has_traces)
        return Condition(self.study, self.study.stack("inflow")[None], limits)

    def on_traces(self, traces: Ensemble) -> Condition:
        """These traces, with the limits that today's rule sets on them."""
        limits = limits_on_traces(self.study, self._todays(traces))
        return Condition(setting_of(self.study, traces), traces.inflows, limits)

    def judged(self, fit: Fit) -> Fit:
        """The fit with the limits that it misses, and what would cure that."""
        own = self._performance("", fit.run, self.study, self._test_years)
        where = ON_TRACES if self._test_years is self._request.ensemble else ON_FRESH_YEARS
        missed = missed_limits(self.study, own, self._today_in_test, where)
        fit = replace(fit, breaches=missed, years_dry=self._chance_of_running_dry(fit, own.traces))
        if self._test_years and self._test_years is not self._request.ensemble:
            fit = replace(fit, notices=self._test_years.notices)
        is_full_fit = self._request.options.effort == 1
        if is_full_fit and _promises(missed):
            outlets = self._outlets_to_blame(fit.rule, _promises(missed))
            fit = replace(fit, demand_factor=self._demand_factor(fit.rule), outlets=outlets)
        return fit

    @cached_property
    def _test_years(self) -> Ensemble | None:
        request = self._request
        return years_to_test_on(request.study, request.ensemble, request.options.seed)

    @cached_property
    def _today_in_test(self) -> Performance | None:
        return self._todays(self._test_years)

    def _run(self, study: Study, rule: Rule) -> Run:
        return run_rule(study, rule.forecasting(study), self._request.options.settings)

    def _todays(self, traces: Ensemble | None) -> Performance | None:
        if self._request.today is None or self._today is None:
            return None
        return self._performance(self._request.today.name, self._today, self.study, traces)

    @staticmethod
    def _performance(name: str, run: Run, study: Study, traces: Ensemble | None) -> Performance:
        record = scores_under(study, run)
        if traces is None or run.rule is None:
            return Performance(name, record)
        scores = ensemble_scores(setting_of(study, traces), traces.inflows, run.rule)
        return Performance(name, record, scores.pooled())

    def _chance_of_running_dry(self, fit: Fit, scores: Scores | None) -> float | None:
        years = self._test_years
        if years is None or scores is None:
            return None
        if scores.years_dry:
            return float(scores.years_dry)
        setting = setting_of(self.study, years)
        worst = ensemble_scores(setting, far_drier(years.inflows), fit.run.rule or fit.rule)
        return never_zero(0.0, scores.years) if worst.years_dry[0] else 0.0

    def _promises_missed(self, rule: Rule, changed: Study) -> set[str]:
        own = self._performance("", self._run(changed, rule), changed, self._test_years)
        return _promises(missed_limits(changed, own, self._today_in_test))

    def _demand_factor(self, rule: Rule) -> float:
        def would_do(factor: float) -> bool:
            if factor < LEAST_DEMAND:
                return True
            return factor < 1 and not self._promises_missed(rule, with_demand(self.study, factor))

        most = greatest(would_do, 0.9, 0.01, stride=0.1).value
        return floor(100 * most) / 100 if most >= LEAST_DEMAND else 0.0

    def _outlets_to_blame(self, rule: Rule, missed: set[str]) -> tuple[str, ...]:
        limited = [lake.name for lake in self.study.reservoirs if lake.max_release is not None]
        if limited and missed - self._promises_missed(rule, without_outlet_limits(self.study)):
            return tuple(limited)
        return ()


def _promises(missed: tuple[Breach, ...]) -> set[str]:
    """The subjects of those that are the study's own."""
    return {breach.limit.subject for breach in missed if not breach.limit.set_by}
