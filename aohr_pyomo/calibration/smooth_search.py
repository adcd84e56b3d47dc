"""The search for a smooth rule, in two phases: on some years, and then held to every limit."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.restart import Found, direct_share
from aohr_pyomo.search.cma import cma, penalised
from aohr_pyomo.search.tracker import Tracker
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Advance

DIRECT = 2.5
"""CMA-ES needs this many times more of its few evaluations on the real system than annealing."""


@dataclass(eq=False)
class Search:
    """Runs of CMA-ES that share a random stream. Each has at most `budget` evaluations.

    `advance` is told the share of one budget that is spent.
    """

    budget: int
    rng: np.random.Generator
    advance: Advance
    spent: int = 0
    stopped: bool = False

    def explore(self, problem: Problem, start: Floats) -> Found | None:
        """The best point, from a first guess."""
        return self._run(problem, start, problem.settings.robust.spread, cautious=False)

    def tighten(self, problem: Problem, start: Floats) -> Found | None:
        """The best point, from a rule that was fitted to an easier problem."""
        return self._run(problem, start, problem.settings.robust.spread / 2, cautious=True)

    def _run(self, problem: Problem, start: Floats, spread: float, cautious: bool) -> Found | None:
        budget = self.budget
        share = direct_share(problem)
        if share < 1:
            # A system is first searched as one pooled store, which is much quicker.
            direct = ceil(min(DIRECT * share, 0.5) * budget)
            store = problem.pooled()
            size = store.space.size
            rough = self._once(store, start[:size], budget - direct, spread, cautious)
            if rough.point is not None:
                start = np.append(rough.point, start[size:])
            budget = direct
            spread /= 5
        best = self._once(problem, start, budget, spread, cautious, refining=share < 1)
        if best.point is None:
            return None
        msi = float(problem.scoring()(best.point[:, None]).msi[0])
        return Found(best.violation, best.objective, msi, self.spent, best.point)

    def _once(
        self,
        problem: Problem,
        start: Floats,
        budget: int,
        spread: float,
        cautious: bool,
        refining: bool = False,
    ) -> Tracker:
        tracker = problem.tracker(rough=True)
        tracker.on_evaluated = self._count
        with tracker:
            if cautious:
                starts = problem.more_cautious(start)
                start = starts[:, penalised(*tracker(starts)).argmin()]
            size = problem.settings.robust.population
            cma(
                tracker,
                self.rng,
                start,
                evaluations=budget,
                population=size,
                spread=spread,
                refining=refining,
            )
        self.stopped = self.stopped or tracker.stopped
        return tracker

    def _count(self, evaluations: int) -> None:
        self.spent += evaluations
        self.advance(evaluations / self.budget)


@dataclass(frozen=True, eq=False)
class TwoPhases:
    """Searches the `first` problem, and goes on from its best rule on the harder `second`."""

    first: Problem
    second: Problem
    evaluations: int
    seed: np.random.SeedSequence
    start: Floats

    def __call__(self, advance: Advance) -> Found | None:
        rng = np.random.default_rng(self.seed)
        search = Search(self.evaluations, rng, lambda share: advance(share / 2))
        free = search.explore(self.first, self.start)
        if free is None or search.stopped:
            return free
        held = search.tighten(self.second, free.point) or free
        msi = float(self.second.scoring()(free.point[:, None]).msi[0])
        return held._replace(msi_in_first_phase=msi)
