"""Rules that run dry less often than a recommended one, to show what more safety would cost."""

from dataclasses import dataclass, replace

import numpy as np

from aohr_pyomo.calibration.conditions import Condition
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Job, SearchResult
from aohr_pyomo.calibration.methods.smooth import SmoothJob
from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.restart import Found
from aohr_pyomo.calibration.smooth_search import Search
from aohr_pyomo.rules import Rule
from aohr_pyomo.simulation.performance.limits import RunningDry, no_worse_than
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Advance, Task

SAFER = {"safer-1": 1 / 3, "safer-2": 1 / 10}
"""Each one's name, and the share of the recommended rule's dry years that it aims at."""
EFFORT = 0.15
"""The share of a fit's budget that each gets. It starts from a rule that is nearly right."""


@dataclass(frozen=True, eq=False)
class _Search:
    problem: Problem
    start: Floats
    evaluations: int
    seed: int

    def __call__(self, advance: Advance) -> Found | None:
        search = Search(self.evaluations, np.random.default_rng(self.seed), advance)
        return search.tighten(self.problem, self.start)


class SaferJob(Job):
    """Goes on from the rule `start` that the job `smooth` fitted, on the harder `problem`."""

    is_searched = True

    def __init__(self, smooth: SmoothJob, start: Rule, problem: Problem) -> None:
        self._smooth = smooth
        self._budget = max(int(EFFORT * smooth.budget), 1)
        seed = smooth.request.options.seed
        self._search = _Search(problem, problem.point_of(start), self._budget, seed)

    def restarts(self) -> list[Task[Found | None]]:
        """One short search."""
        return [self._search]

    def fit(self, searched: SearchResult) -> Fit:
        """The rule, with the share of years run dry that it was held to."""
        assert searched.best is not None
        problem = self._search.problem
        search = {"search": "cma", "budget": self._budget, "years_dry": problem.limits[0].most}
        rule = problem.rule_at(searched.best.point)
        return self._smooth.fit_of(rule, searched, search=search, tables=["robust"])


def safer_jobs(smooth: SmoothJob, start: Rule, recommended: Run) -> dict[str, Job]:
    """A job for each of `SAFER`; none if the recommended rule never runs dry on the traces.

    On the record they are no less safe in any way. The study's limits on how often
    there are cuts give way if they must, since that is the trade to be shown.
    """
    if smooth.ensemble is None or recommended.rule is None:
        return {}
    problem = smooth.with_full_doubt()
    scores = ensemble_scores(problem.study, problem.inflows, recommended.rule).pooled()
    if not scores.years_dry:
        return {}
    study = recommended.study
    counts = no_worse_than("the recommended rule", recommended.scores, study)
    no_worse = [limit for limit in counts if limit.is_safety]
    problem = replace(
        problem,
        aims=problem.limits,
        margin=0.0,
        conditions=(Condition(study, study.stack("inflow")[None], no_worse),),
    )
    jobs: dict[str, Job] = {}
    for name, share in SAFER.items():
        harder = replace(problem, held_to=[RunningDry(share * float(scores.years_dry))])
        jobs[name] = SaferJob(smooth, start, harder)
    return jobs
