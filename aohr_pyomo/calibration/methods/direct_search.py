"""The paper's way of fitting: search every parameter of a policy, by annealing or IPSO."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, MethodJob, Request, SearchResult
from aohr_pyomo.calibration.options import SEARCH_OPTIONS, Idle
from aohr_pyomo.calibration.restart import Found, Restart, default_evaluations, direct_share
from aohr_pyomo.calibration.smoothing import Finished, finish
from aohr_pyomo.calibration.term_notices import check_promised
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import stages_act
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.parallel.tasks import Task

COMBINING_SHARE = 0.15
"""The share of an annealing budget that is kept for a search from all the restarts' results."""
SMOOTHING_SHARE = 0.03
"""The share that is kept for smoothing the best curves."""


def direct_search(policy: type[Rule]) -> Method:
    """The method that searches this policy's ranges, under the policy's own name."""
    options = (*SEARCH_OPTIONS, "ipso", "anneal", "space")
    return Method(policy.method, partial(DirectSearchJob, policy), options, partial(_suits, policy))


def _suits(policy: type[Rule], study: Study) -> bool:
    """Where stages act, `plan` is the method that has them."""
    return not (policy.remember and stages_act(study))


class DirectSearchJob(MethodJob):
    """Several restarts share `budget` evaluations. Their rules are then combined and smoothed."""

    is_searched = True

    def __init__(self, policy: type[Rule], request: Request) -> None:
        options = request.options
        ensemble = request.traces()
        curves = None
        if policy.remember and stages_act(request.study):
            check_promised(request.study, policy.method)
            curves = len(request.study.stages)
            if options.curves not in (None, curves):
                raise InputError(
                    f"curves: the study's {curves} stages do more than cut demand, so each has "
                    "one curve"
                )
        problem = request.problem(policy, ensemble, curves)
        exponent = request.start.loss_exponent if request.start else None
        if exponent is not None:
            space = options.settings.space.model_copy(update={"exponent": exponent})
            problem = replace(
                problem, settings=options.settings.model_copy(update={"space": space})
            )
        super().__init__(request, problem, ensemble)

        self._annealed = options.search == "anneal" and not request.solver
        # A shortened search does better in one piece.
        restarted = self._annealed and options.effort == 1
        self.count = options.restarts or (options.settings.anneal.restarts if restarted else 1)
        default = default_evaluations(problem, options.search)
        if options.search == "ipso":
            default *= self.count
        asked = options.evaluations or default
        # A budget that is small already is not scaled down to nothing.
        self.budget = max(min(asked, int(max(asked, default) * options.effort)), 1)

    def _kept(self, share: float) -> int:
        """So much of the budget, for a step that follows annealing."""
        return int(share * self.budget) if self._annealed else 0

    @property
    def work(self) -> int:
        """None to share out with a solver in the loop, which runs in the main process alone."""
        return 0 if self.request.solver else self.budget * self.problem.inflows.size

    def restarts(self) -> list[Task[Found | None]]:
        """With a rule to start from, the first only refines it."""
        options, rule = self.request.options, self.request.start
        start = None if rule is None else self.problem.point_of(rule)[:, None]
        each = max((self.budget - self._kept(COMBINING_SHARE + SMOOTHING_SHARE)) // self.count, 1)
        restarts: list[Task[Found | None]] = []
        for k, seed in enumerate(np.random.SeedSequence(options.seed).spawn(self.count)):
            refine = start is not None and k == 0
            restarts.append(Restart(self.problem, options.search, each, seed, start, refine))
        return restarts

    def finishing(self, found: Sequence[Found]) -> Task[Finished] | None:
        """Restarts get different parts of a rule right, so one more search goes on from all."""
        ranked = sorted(found, key=Found.rank)
        points = np.array([one.point for one in ranked]).T
        seed = np.random.SeedSequence(self.request.options.seed)
        combining = Restart(
            self.problem, "anneal", self._kept(COMBINING_SHARE), seed, points, refine=True
        )
        smoothing = self._kept(SMOOTHING_SHARE * min(10 * direct_share(self.problem), 1))
        return partial(finish, ranked[0], combining, smoothing)

    def fit(self, searched: SearchResult) -> Fit:
        """The rule at the smoothed point, or at the best one if smoothing was cut off."""
        last = searched.finished or searched.best
        assert last is not None
        search = self.request.options.search
        return self.fit_of(
            self.problem.rule_at(last.point),
            searched,
            search={"search": search, "budget": self.budget, "restarts": self.count},
            tables=["ipso", "space", search],
            notices=self._lost_from_start(),
        )

    def _lost_from_start(self) -> list[str]:
        start, problem = self.request.start, self.problem
        if start is None:
            return []
        nearest = problem.rule_at(problem.point_of(start)).at_step(self.request.study.calendar)
        kept = nearest.parameters()
        moved = [
            name
            for name, value in start.parameters().items()
            if name not in kept or not np.allclose(kept[name], value, rtol=1e-6)
        ]
        if not moved:
            return []
        return [
            f"start: its {listed(moved)} could not be kept, being outside the range that the "
            "search covers."
        ]

    def idle_options(self) -> Iterator[Idle]:
        """What the policy lacks, and what the search that was chosen does not read."""
        yield from self._idle_for_policy()
        yield from self._idle_for_search()

    def _idle_for_policy(self) -> Iterator[Idle]:
        problem = self.problem
        if not issubclass(problem.policy, ZonedRule):
            yield Idle("there is no choice of curves in {methods}", ("curves",))
        if not any(name.endswith("penalties") for name in problem.space.rows):
            yield Idle("there are no penalties in {methods}", ("space.penalties",))
        exponent = problem.settings.space.exponent
        if "exponent" not in problem.policy.model_fields:
            yield Idle("there is no exponent in {methods}", ("space.exponent",))
        elif exponent != self.request.options.settings.space.exponent:
            reason = f"the rule to start from keeps its own exponent, {exponent:g}"
            yield Idle(reason, ("space.exponent",))

    def _idle_for_search(self) -> Iterator[Idle]:
        options = self.request.options
        budget = ("anneal.evaluations", "anneal.max_months", "ipso.iterations")
        if options.search == "ipso":
            yield Idle("the search is ipso", ("anneal",))
        else:
            reason = "the search is anneal, which sets the length of its own swarm"
            yield Idle(reason, ("ipso.iterations",))
            if self.request.start is not None and self.count == 1:
                reason = "a single restart only refines the rule it starts from"
                yield Idle(reason, ("ipso", "anneal.ipso_share"))
        if options.evaluations:
            yield Idle("the number of evaluations is given", budget)
        if options.restarts:
            yield Idle("the number of restarts is given", ("anneal.restarts",))
        if self.request.solver:
            yield Idle(
                "a solver in the loop has its own small budget", (*budget, "anneal.restarts")
            )
            yield Idle("a solver in the loop runs on one thread", ("threads",))
        most = default_evaluations(self.problem, "anneal")
        if most < options.settings.anneal.evaluations:
            reason = (
                f"a record of this length gets {most:,} evaluations; "
                "ask for more with the option evaluations"
            )
            yield Idle(reason, ("anneal.evaluations",))
