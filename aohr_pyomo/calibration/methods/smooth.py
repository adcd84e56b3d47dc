"""A smooth rule fitted for years it has not seen: to synthetic ones, with doubt and a margin.

The methods `robust` and `plan` are both fitted this way, each with its own `Shape`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np

from aohr_pyomo.calibration.conditions import Condition
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import MethodJob, Request, SearchResult
from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.options import Idle
from aohr_pyomo.calibration.requirements import Requirements
from aohr_pyomo.calibration.restart import Found
from aohr_pyomo.calibration.shape import Shape
from aohr_pyomo.calibration.smooth_search import TwoPhases
from aohr_pyomo.calibration.term_notices import as_it_stands_notices
from aohr_pyomo.ensembles.ensemble import (
    MIN_YEARS,
    Ensemble,
    can_generate,
    monthly_inflows,
    synthetic,
)
from aohr_pyomo.ensembles.uncertainty import (
    FRESH_TRACES,
    SEED_OFFSET,
    doubted,
    mean_error,
    sampling_error,
    years_to_come,
)
from aohr_pyomo.errors import InputError
from aohr_pyomo.simulation.performance.limits import limits_of
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.formatting import listed, number
from aohr_pyomo.support.notices import Notice, Weight
from aohr_pyomo.support.parallel.tasks import Task

SMOOTH_OPTIONS = ("seed", "evaluations", "restarts", "start", "threads", "scheduler", "robust")
"""The options and the table of settings that every smooth fit reads."""
TRACE_YEARS = 50
"""Short traces give the doubt many factors; long ones forget that they started full."""
FIRST_PHASE_TRACES = 40
"""So many are enough to come near the best rule, which is all that the first phase is for."""
MOST_MARGIN = 0.5
"""However short the record, no more than this share of a limit is held back."""


def _total_years(request: Request) -> int:
    """The synthetic years in each of the two sets."""
    years = request.options.settings.robust.years
    if isinstance(request.ensemble, Ensemble | None):
        return years if request.study.step == "month" else ceil(years / 2)
    return count("ensemble", request.ensemble)


def _first_set(request: Request) -> Ensemble | None:
    """The traces given, the years asked for, or the settings' own if the record is long enough."""
    if isinstance(request.ensemble, Ensemble):
        return request.ensemble
    study = request.study
    if request.ensemble is None and not can_generate(study):
        return None
    total = _total_years(request)
    traces = ceil(total / TRACE_YEARS)
    years = ceil(total / traces)
    rng = np.random.default_rng(request.options.seed)
    flows = synthetic(study, traces, years, rng, steadied=True)
    return Ensemble(flows, study.start, f"{traces} synthetic traces of {years} years")


def _second_set(request: Request) -> Ensemble:
    """Years with the same spread of rivers as those on which chances are stated."""
    total = _total_years(request)
    traces = min(ceil(total / TRACE_YEARS), FRESH_TRACES[request.study.step])
    seed = request.options.seed + 2 * SEED_OFFSET
    return years_to_come(request.study, traces, seed, ceil(total / traces))


class SmoothJob(MethodJob):
    """Searches the few values of a shape by CMA-ES. A subclass makes the shape."""

    is_searched = True
    goes_first = True

    def __init__(self, request: Request) -> None:
        options = request.options
        settings = options.settings.robust
        if request.solver:
            raise InputError(
                f"solver: {request.method} is fitted to an ensemble, which cannot have one"
            )
        self.requirements = Requirements(request)
        study = self.requirements.study
        ensemble = _first_set(request)
        shape = self._shape(request, ensemble)
        if request.start_curves(shape.policy) not in (None, shape.count):
            raise InputError(f"start: give a rule with {shape.count} curves")

        setting = study.starting_full() if ensemble else study
        problem = request.problem(shape.policy, ensemble, shape.count, setting)
        record = monthly_inflows(study) if can_generate(study) else None
        problem = replace(
            problem,
            shape=shape,
            threads=options.threads,
            margin=min(settings.margin * sampling_error(study), MOST_MARGIN),
            given={**problem.given, **shape.given(record)},
        )
        super().__init__(request, problem, ensemble)
        self._doubt = settings.doubt * mean_error(study) if self.made_traces else 0.0
        self.count = options.restarts or 1
        # Unlike the paper's methods this is cheap, and so a holdout tests the very same fit.
        self.budget = options.evaluations or settings.evaluations

    def _shape(self, request: Request, ensemble: Ensemble | None) -> Shape:
        raise NotImplementedError

    def _first_guess(self) -> Floats:
        return np.full(self.problem.space.size, 0.5)

    @property
    def work(self) -> int:
        """The periods that its search simulates."""
        return self.budget * self.problem.inflows.size

    def _posed_on(self, condition: Condition) -> Problem:
        study, inflows, limits = condition.study, condition.inflows, condition.limits
        return replace(self.problem, study=study, inflows=inflows, held_to=limits)

    def _first_years(self, most_traces: int | None = None) -> Condition:
        """The inflows fitted to, with doubt about their mean, and the limits on them."""
        traces = self.ensemble
        if traces is None:
            return self.requirements.on_record(has_traces=False)
        if self.made_traces:
            traces = replace(traces, inflows=traces.inflows[:most_traces])
        if self._doubt:
            traces = doubted(traces, self._doubt)
        return self.requirements.on_traces(traces)

    @cached_property
    def _second_years(self) -> Condition | None:
        """A user's own traces have no second set."""
        return self.requirements.on_traces(_second_set(self.request)) if self.made_traces else None

    def with_full_doubt(self) -> Problem:
        """The problem on traces like those on which chances are stated."""
        return self._posed_on(self._second_years or self._first_years())

    def restarts(self) -> list[Task[Found | None]]:
        """They share the budget, and the first begins from any rule that was given."""
        first = self._posed_on(self._first_years(FIRST_PHASE_TRACES))
        record = self.requirements.on_record(has_traces=self.ensemble is not None)
        conditions = tuple(one for one in (record, self._second_years) if one and one.limits)
        second = replace(self._posed_on(self._first_years()), conditions=conditions)
        starts = [self._first_guess()] * self.count
        if self.request.start:
            starts[0] = first.point_of(self.request.start)
        each = max(self.budget // self.count, 1)
        seeds = np.random.SeedSequence(self.request.options.seed).spawn(self.count)
        pairs = zip(seeds, starts, strict=True)
        return [TwoPhases(first, second, each, seed, start) for seed, start in pairs]

    def fit(self, searched: SearchResult) -> Fit:
        """The rule at the best point, with what it allows for and what the second phase cost."""
        best = searched.best
        assert best is not None
        search: dict[str, object] = {
            "search": "cma",
            "margin": self.problem.margin,
            "doubt": self._doubt,
            "budget": self.budget,
            "restarts": self.count,
        }
        if self.request.today:
            search["as_safe_as"] = self.request.today.name
        if best.msi_in_first_phase and not best.violation:
            search["record_price"] = max(best.msi / best.msi_in_first_phase - 1, 0.0)
        rule = self.problem.rule_at(best.point)
        fit = self.fit_of(rule, searched, search=search, tables=["robust"])
        fit = self.requirements.judged(fit)
        return replace(fit, notices=(*fit.notices, *self._notices(), *self.cures(fit)))

    def _lost_to_short_record(self) -> list[str]:
        """What the method does differently when the record is too short to learn from."""
        return [] if self.ensemble else ["smooth curves were fitted to the record itself"]

    def _notices(self) -> Iterator[str]:
        study = self.request.study
        lost = [] if can_generate(study) else self._lost_to_short_record()
        if lost:
            warning = "" if self.ensemble else " A worse drought will catch it unprepared."
            text = (
                f"Under {MIN_YEARS} whole years are too few to learn the river's droughts "
                f"from, so {listed(lost)}.{warning}"
            )
            yield Notice(text, "too-few-years", Weight.CAVEAT)
        if self.ensemble:
            yield from as_it_stands_notices(study)

    def idle_options(self) -> Iterator[Idle]:
        """The other searches' options, and settings that the request or the study overrides."""
        reason = "{methods} has a search of its own, which does not use these options"
        yield Idle(reason, ("search", "ipso", "anneal", "space"))
        if self.request.options.evaluations:
            yield Idle("the number of evaluations is given", ("robust.evaluations",))
        if self.request.ensemble is not None or self.ensemble is None:
            reason = "the traces are given, or the record is too short to make any"
            yield Idle(reason, ("robust.years",))
        if not self.made_traces:
            yield Idle(
                "only synthetic inflows are varied to allow for error in the record's mean",
                ("robust.doubt",),
            )
        if not limits_of(self.request.study):
            yield Idle("the study has no limits", ("robust.margin",))

    def cures(self, fit: Fit) -> Iterator[Notice]:
        """What would let a rule that misses the study's limits keep them."""
        study = fit.run.study
        if fit.outlets:
            text = (
                f"The outlet of {listed(fit.outlets)} is a cause of the missed limits: it "
                "cannot pass the demand, however much is in store. Check max_release."
            )
            yield Notice(text, "outlet", Weight.CAVEAT)
        if fit.demand_factor:
            yearly = number(fit.demand_factor * study.demand.mean() * study.seasons)
            text = (
                f"The nearest rule would keep the study's limits at {fit.demand_factor:.0%} of "
                f"today's demand, {yearly} {study.unit} a year."
            )
            yield Notice(text, "lower-demand")
        elif fit.demand_factor == 0:
            text = "No lower demand would do either; check the losses and minimum releases."
            yield Notice(text, "no-demand-would-do")
