"""The method `plan`: smooth trigger and lift curves for the cuts that a study's stages fix."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import floor
from typing import Any

import numpy as np

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, Outcome, Request
from aohr_pyomo.calibration.methods.smooth import SMOOTH_OPTIONS, SmoothJob
from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.options import Idle
from aohr_pyomo.calibration.shape import Shape
from aohr_pyomo.calibration.smooth_search import NO_START, smooth_search
from aohr_pyomo.errors import InputError, LimitsError
from aohr_pyomo.rules import Rule, RuleCurvesRule
from aohr_pyomo.rules.stage_cuts import rationing_of
from aohr_pyomo.search.bisection import greatest
from aohr_pyomo.search.tracker import Tracker
from aohr_pyomo.simulation.performance.limits import Breach, RunningDry, breaches, in_a_sentence
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.resizing import with_demand
from aohr_pyomo.study.terms import check_promised, cuts_vary_by_month
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Stop

BAND = 0.08
"""The first guess of a lift curve's height above its trigger, as a share of capacity."""
ROOM = 0.02
"""The least share of capacity under each trigger, and between it and its lift curve.

Curves that are closer cannot be told apart on a gauge, and a stage between them would be skipped.
"""
ALL_ROOM = 0.12
"""The most that the room under all the triggers may take together."""
CROWDED = 0.03
"""Triggers that are closer than this share of capacity, on average, draw a notice."""
PROBE = 0.15
"""The share of the budget for asking whether the limits can be met at some demand."""


def _spaced(curves: Floats, room: Floats) -> Floats:
    """The triggers, each raised if need be to stand `room` above the next, or above empty."""
    spaced = np.empty_like(curves)
    below = np.zeros_like(room)
    for stage in reversed(range(len(curves))):
        spaced[stage] = np.maximum(curves[stage], below + room)
        below = spaced[stage]
    return spaced


class Plan(Shape):
    """A trigger curve for each stage, and a lift curve a fixed height above it."""

    policy = RuleCurvesRule
    top = 0.35

    @classmethod
    def curves_for(cls, study: Study, asked: int | None) -> int:
        """One for each of the study's stages."""
        if not study.stages:
            raise InputError(
                f"{study.name}: the method plan needs [[stages]] in the study, each with a name "
                "and a cut; add them, or use the method robust"
            )
        check_promised(study, "plan")
        return len(study.stages)

    def _own_sizes(self) -> dict[str, int]:
        return {"bands": self.count}

    def _own_parameters(self, x: dict[str, Floats], curves: Floats) -> dict[str, Floats]:
        room = min(ROOM, ALL_ROOM / self.count)
        curves = _spaced(curves, room * self.capacity).clip(max=self.capacity)
        bands = self.scale * (BAND + x["bands"] / 2).clip(min=room)[:, None]
        factors = 1 - np.min([stage.cuts for stage in self.study.stages], axis=1)
        if cuts_vary_by_month(self.study):
            factors = np.ones(self.count)
        return {
            "curves": curves,
            "lift": np.minimum.accumulate(np.minimum(curves + bands, self.capacity)),
            "rationing": np.repeat(factors[:, None], curves.shape[2], axis=1),
        }

    def _own_values(self, rule: Rule) -> dict[str, Floats]:
        own = rule.parameters()
        if "lift" not in own:
            return {}
        # A lift curve is cut off at capacity, so its greatest height is the true one.
        bands = (own["lift"] - own["curves"]).max(axis=1) / self.scale
        return {"bands": 2 * (bands - BAND)}

    def given(self, record: list[Floats] | None) -> dict[str, Any]:
        """Each stage's name and cuts. Cuts that vary by month are left to the study."""
        rationing = None if cuts_vary_by_month(self.study) else rationing_of(self.study)
        return {"rationing": rationing, "names": [stage.name for stage in self.study.stages]}


def crowded_stages(rule: Rule, study: Study) -> Iterator[str]:
    """MSI does not value a warning, so the search may all but merge two stages."""
    names = rule.stages_in(study)
    curves = rule.storage_curves
    capacity = rule.curve_capacity(study).max()
    for k, (milder, deeper) in enumerate(pairwise(names)):
        gap = (curves[k] - curves[k + 1]).mean() / capacity
        if gap < CROWDED:
            yield (
                f"The trigger of {milder} is on average only {gap:.0%} of the capacity above that "
                f"of {deeper}, so {deeper} may come with little or no time in {milder}. To keep "
                f"them apart, give {deeper} a larger every_years."
            )


class PlanJob(SmoothJob):
    """Fits the shape `Plan`."""

    def __init__(self, request: Request) -> None:
        super().__init__(Plan, request)

    def idle_options(self) -> Iterator[Idle]:
        """As for any smooth fit, and the number of curves."""
        yield from super().idle_options()
        yield Idle("a plan has one curve for each stage", ("curves",))

    def fit(self, outcome: Outcome) -> Fit:
        """With a notice for each stage that has hardly any room of its own."""
        fit = super().fit(outcome)
        if self.request.options.effort < 1:  # nobody adopts a fit to half the record
            return fit
        return replace(fit, notices=(*fit.notices, *crowded_stages(fit.rule, self.request.study)))

    def check_limits(self) -> None:
        """Refuse levels of service that a short search cannot meet, with a demand that would do."""
        study = self.request.study
        if not any(stage.every_years for stage in study.stages):
            return
        # A plan that runs dry too often is reported as such, and is no reason to refuse the study.
        limits = [limit for limit in self.problem.limits if not isinstance(limit, RunningDry)]
        lenient = replace(self.problem, held_to=limits)
        if not self._misses(lenient, 1.0, PROBE):
            return
        missed = self._misses(lenient, 1.0, 1.0)
        if not missed:
            return
        # The demand that is offered must pass all that the fit itself will ask.
        problems = self.problems_to_pass()

        def would_do(factor: float) -> bool:
            return factor < 1 and not any(self._misses(own, factor, PROBE) for own in problems)

        most = greatest(would_do, 0.9, 0.01, stride=0.1)
        factor = floor(100 * most.value) / 100
        if factor:
            yearly = factor * study.demand.mean() * study.seasons
            also = " that is also as safe as today's rule" if self.request.today else ""
            cure = (
                f"A search found a plan{also} at {factor:.0%} of today's demand, "
                f"{yearly:.4g} {study.unit} a year. Lower the demand, promise less, or cut deeper"
            )
        else:
            cure = "No lower demand would do either; check the losses and minimum releases"
        inflows = self.ensemble.label if self.ensemble else "the record"
        raise LimitsError(
            f"stages: no plan was found that keeps the promises in every_years and the study's "
            f"other limits, on {inflows}. Under the nearest, {in_a_sentence(missed)}. {cure}",
            demand_factor=factor,
        )

    def _misses(self, problem: Problem, factor: float, share: float) -> list[Breach]:
        """What the best plan breaks at `factor` of the demand, after this `share` of the budget."""

        def stop_within_limits(tracker: Tracker, evaluations: int) -> None:
            if not tracker.violation:
                # Only the exact score may end it: the rough one can pass a rule that just fails.
                tracker.sharpen()
            if not tracker.violation:
                raise Stop

        problem = replace(problem, study=with_demand(problem.study, factor))
        if problem.is_system:
            problem = problem.pooled()
        settings = problem.settings.robust
        rng = np.random.default_rng(self.request.options.seed)
        budget = int(share * settings.evaluations)
        best = smooth_search(problem, NO_START, budget, settings.spread, rng, stop_within_limits)
        if not best.violation:
            return []
        assert best.point is not None
        scores = problem.scoring()(best.point[:, None]).of_candidate(0)
        return list(breaches(problem.limits, scores))


def _has_stages(study: Study) -> bool:
    return bool(study.stages)


PLAN = Method("plan", PlanJob, options=SMOOTH_OPTIONS, by_default=_has_stages, own_traces=True)
"""The entry in the table of methods."""
