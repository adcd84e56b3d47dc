"""The search for a smooth rule: first for the least MSI, then for safety where that is lacking."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from aohr_pyomo.calibration.conditions import Condition
from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.restart import Found, direct_share
from aohr_pyomo.search.cma import cma, penalised
from aohr_pyomo.search.tracker import Tracker
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Advance

DIRECT = 2.5
"""CMA-ES needs this many times more of its few evaluations on the real system than annealing."""
NO_START = np.empty(0)
"""A search from here takes the shape's first guess for every value."""
RECORD_EFFORT = 0.4
"""The share of the budget that is added to make a rule safe on the record."""
DEAR = 1.2
"""If that raises MSI by more than this factor, the rule has moved far and is searched further."""
NEAR = 0.03
"""A rule whose violation of the limits is no more than this is worth a last search."""
LAST_EFFORTS = (0.12, 0.4)
"""The shares of the budget for that search, and for a second if it fails."""
STRICTNESS = 10.0
"""What multiplies the cost of a miss there, or the search would settle just outside the limits."""


def smooth_search(
    problem: Problem,
    start: Floats,
    budget: int,
    spread: float,
    rng: np.random.Generator,
    on_evaluated: Callable[[Tracker, int], None],
    *,
    mending: bool = False,
) -> Tracker:
    """One run of CMA-ES. Values that `start` lacks begin at the first guess.

    When `mending` a rule that is not safe enough, it begins at the best of its more cautious kin.
    """
    tracker = problem.tracker(rough=True)
    tracker.on_evaluated = lambda evaluations: on_evaluated(tracker, evaluations)
    first = np.full(problem.space.size, 0.5)
    first[: len(start)] = start[: len(first)]
    with tracker:
        if mending:
            kin = problem.more_cautious(first)
            first = kin[:, penalised(*tracker(kin)).argmin()]
        size = problem.settings.robust.population
        cma(tracker, rng, first, evaluations=budget, population=size, spread=spread)
    return tracker


class Searches:
    """Runs of CMA-ES, one after another, that share a budget, a random stream and a count."""

    def __init__(self, evaluations: int, seed: np.random.SeedSequence, advance: Advance) -> None:
        self._evaluations = evaluations
        self._rng = np.random.default_rng(seed)
        self._advance = advance
        self._spent = 0
        self.stopped = False

    def _report(self, tracker: Tracker, evaluations: int) -> None:
        # Mending is work beyond the budget, and may not push the progress past its end.
        left = max(self._evaluations - self._spent, 0)
        self._spent += evaluations
        self._advance(min(evaluations, left) / self._evaluations)

    def run(
        self,
        problem: Problem,
        start: Floats,
        *,
        effort: float = 1.0,
        reach: float = 1.0,
        mending: bool = False,
    ) -> Found | None:
        """The best point. `effort` scales the budget, and `reach` the first generation's spread."""
        budget = ceil(effort * self._evaluations)
        spread = reach * problem.settings.robust.spread
        share = direct_share(problem)
        if share < 1:
            # A system is first searched as one pooled store, which is much quicker.
            direct = ceil(min(DIRECT * share, 0.5) * budget)
            rough = self._once(problem.pooled(), start, budget - direct, spread, mending)
            if rough.point is not None:
                start = np.append(rough.point, start[len(rough.point) :])
            budget = direct
            spread /= 5
        best = self._once(problem, start, budget, spread, mending)
        if best.point is None:
            return None
        msi = float(problem.scoring()(best.point[:, None]).msi[0])
        return Found(best.violation, 0, best.objective, msi, self._spent, best.point)

    def _once(
        self, problem: Problem, start: Floats, budget: int, spread: float, mending: bool
    ) -> Tracker:
        tracker = smooth_search(
            problem, start, budget, spread, self._rng, self._report, mending=mending
        )
        self.stopped = self.stopped or tracker.stopped
        return tracker

    def counted(self, found: Found) -> Found:
        """With all the evaluations so far."""
        return found._replace(evaluations=self._spent)


@dataclass(frozen=True, eq=False)
class SmoothRestart:
    """Searches each of `problems` in turn, until one's limits are met.

    The rule must also be safe on the `record`, and should keep the limits on the `fresh` years on
    which its chances will be stated. Each is taken up only if the rule fails there.
    """

    problems: tuple[Problem, ...]
    evaluations: int
    seed: np.random.SeedSequence
    start: Floats
    record: Condition | None = None
    fresh: Condition | None = None

    def __call__(self, advance: Advance) -> Found | None:
        searches = Searches(self.evaluations, self.seed, advance)
        best = None
        for attempt, problem in enumerate(self.problems):
            free = searches.run(problem, self.start, reach=0.5 if len(self.start) else 1.0)
            if free is None:
                break
            if free.violation and problem is not self.problems[-1] and not searches.stopped:
                continue
            found = self._safe_on_record(searches, problem, free)._replace(attempt=attempt)
            if best is None or found.rank() < best.rank():
                best = found
            if not best.violation or searches.stopped:
                break
        if best is None:
            return None
        if best.violation <= NEAR and not (best.attempt or searches.stopped):
            best = self._kept_everywhere(searches, best)
        return searches.counted(best)

    def _safe_on_record(self, searches: Searches, problem: Problem, free: Found) -> Found:
        """The rule itself if it is safe there; else the best that is, or the nearest."""
        if self.record is None:
            return free
        missed_by = problem.missed_by(self.record, free.point)
        if not missed_by:
            return free
        held = replace(problem, conditions=(self.record,))
        best = free._replace(violation=free.violation + missed_by)

        def mended(effort: float, reach: float) -> Found:
            if searches.stopped:
                return best
            found = searches.run(held, best.point, effort=effort, reach=reach, mending=True)
            return min(best, found or best, key=Found.rank)

        best = mended(RECORD_EFFORT, reach=0.5)
        if best.violation and not free.violation:
            best = mended(1.0, reach=1.5)
        if not best.violation and best.msi > DEAR * free.msi:
            best = mended(RECORD_EFFORT, reach=0.5)
        return best._replace(msi_without_record=free.msi)

    def _kept_everywhere(self, searches: Searches, best: Found) -> Found:
        """The rule itself, unless it misses a limit on some inflows and a search can mend that."""
        problem = self.problems[0]
        misses_fresh = self.fresh and problem.missed_by(self.fresh, best.point)
        if not (best.violation or misses_fresh):
            return best
        conditions = [self.record] if self.record else []
        if self.fresh:
            conditions.append(self.fresh.with_headroom())
        held = replace(problem, conditions=conditions, strictness=STRICTNESS)
        for effort in LAST_EFFORTS:
            found = searches.run(held, best.point, effort=effort, reach=0.25, mending=True)
            if found and not found.violation:
                price = best.msi_without_record
                if price and best.msi:
                    # The record's price stays the same share of MSI.
                    price *= found.msi / best.msi
                return found._replace(msi_without_record=price, saw_fresh_years=bool(self.fresh))
            if searches.stopped:
                break
        return best
