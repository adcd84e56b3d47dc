"""One restart of a search, and the share of the budget that it gets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import LANES
from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.threads import SYSTEM_COST
from aohr_pyomo.search.anneal import Moves, anneal
from aohr_pyomo.search.ipso import ipso
from aohr_pyomo.search.tracker import Tracker
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Advance

SEARCHES = ("anneal", "ipso")
"""The choices of the option `search`."""
AREA_COST = 2
"""The cost of a month with an area table, beside the plain kernel's."""
PER_MONTH = 20_000
"""A short record has few droughts to fit, and needs no more evaluations than this a month."""
UNAIDED = 2
"""A system that cannot be pooled has no head start, and gets this many times the evaluations."""
BY_SOLVER = 120
"""The default budget with a solver in the loop."""
MIN_STEPS = 750
"""Annealing gives up chains and tries to get this many steps."""
LEAST_BATCH = 128
"""Fewer candidates than this at a time would leave the kernel waiting for Python."""
CROSSING, CROSSING_TO_REFINE = 0.04, 0.2
"""How often a chain copies from another. Early in a search that would make them all alike."""


class Found(NamedTuple):
    """A restart's best point. A smooth rule also has its MSI from before the second phase."""

    violation: float
    objective: float
    msi: float
    evaluations: int
    point: Floats
    msi_in_first_phase: float | None = None

    def rank(self) -> tuple[float, float]:
        """Lower is better: first the limits, then the objective."""
        return self.violation, self.objective


def default_evaluations(problem: Problem, search: str) -> int:
    """For one restart of IPSO, or for all restarts of the default search."""
    if problem.solver:
        return BY_SOLVER
    if search == "ipso":
        swarm = problem.settings.ipso
        return swarm.swarms * swarm.particles * swarm.iterations
    own = problem.settings.anneal
    months = problem.inflows[..., 0].size
    area = not problem.is_system and problem.study.reservoirs[0].area
    affordable = own.max_months // (months * (AREA_COST if area else 1))
    usual = min(own.evaluations, affordable, PER_MONTH * months)
    share = 1.0 if problem.can_pool else min(UNAIDED * _affordable(problem), 1)
    return max(int(share * usual), 1)


def direct_share(problem: Problem) -> float:
    """The share of a system's evaluations made on the system itself, the rest being pooled."""
    return _affordable(problem) if problem.can_pool else 1.0


def _affordable(problem: Problem) -> float:
    """The share of one reservoir's evaluations that a system can be given."""
    if problem.study.is_simple or problem.solver:
        return 1.0
    with_area = any(reservoir.area for reservoir in problem.study.reservoirs)
    return 3 / (SYSTEM_COST * len(problem.study.reservoirs) * (AREA_COST if with_area else 1))


@dataclass(frozen=True, eq=False)
class Restart:
    """`start` has a point a column. With `refine` the search does not heat up and forget them."""

    problem: Problem
    search: str
    evaluations: int
    seed: np.random.SeedSequence
    start: Floats | None = None
    refine: bool = False

    def __call__(self, advance: Advance) -> Found | None:
        rng = np.random.default_rng(self.seed)
        share = direct_share(self.problem) if self.search == "anneal" else 1.0
        if share == 1:
            return _found(self._run(rng, advance))
        # A system is first searched as one pooled store, which is much quicker.
        store, size = self.problem.pooled(), self.problem.space.size
        direct = max(int(share * self.evaluations), 1)
        given = np.empty((size, 0)) if self.start is None else self.start
        start = given[: store.space.size] if given.size else None
        on_store = replace(self, problem=store, evaluations=self.evaluations - direct, start=start)
        rough = on_store._run(rng, lambda done: advance(done / 4))
        if rough.point is None:
            return None
        first = given[:, 0].copy() if given.size else np.full(size, 0.5)
        first[: store.space.size] = rough.point
        start = np.column_stack([first, given])
        on_system = replace(self, evaluations=direct, start=start, refine=True)
        return _found(on_system._run(rng, lambda done: advance(3 * done / 4)), rough.evaluations)

    def _run(self, rng: np.random.Generator, advance: Advance) -> Tracker:
        problem, start = self.problem, self.start
        budget = max(self.evaluations, 1)
        tracker = problem.tracker(rough=self.search == "anneal")
        tracker.on_evaluated = lambda count: advance(count / budget)
        with tracker:
            if self.search == "ipso":
                _swarm(problem, tracker, rng, start, budget)
            else:
                if start is None or not self.refine:
                    first = int(problem.settings.anneal.ipso_share * budget)
                    start = _swarm(problem, tracker, rng, start, first)
                _anneal(problem, tracker, rng, start, budget, self.refine)
        return tracker


def _found(best: Tracker, spent_before: int = 0) -> Found | None:
    if best.point is None:
        return None
    spent = spent_before + best.evaluations
    return Found(best.violation, best.objective, best.objective, spent, best.point)


def _swarm(
    problem: Problem, tracker: Tracker, rng: np.random.Generator, start: Floats | None, budget: int
) -> Floats:
    """IPSO within the budget. A small one shrinks the swarm, so that it still gets to move."""
    settings = problem.settings.ipso
    particles = max(min(settings.particles, budget // (5 * settings.swarms)), 1)
    return ipso(
        tracker,
        rng,
        start,
        swarms=settings.swarms,
        particles=particles,
        iterations=max(budget // (particles * settings.swarms), 1),
        inertia=settings.inertia,
        acceleration=settings.acceleration,
        shuffle_every=settings.shuffle_every,
        max_speed=settings.max_speed,
    )


def _anneal(
    problem: Problem,
    tracker: Tracker,
    rng: np.random.Generator,
    points: Floats,
    budget: int,
    refine: bool,
) -> None:
    """Annealing from these points, with what the tracker has left of the budget."""
    settings = problem.settings.anneal
    chains, tries = _chains_and_tries(problem, budget)
    hot, mild, cold = settings.temperature
    soft, firm, stiff = settings.penalty
    crossing = CROSSING_TO_REFINE if refine else CROSSING
    anneal(
        tracker,
        rng,
        points[:, np.arange(chains) % points.shape[1]],
        Moves(problem.space.ordered, problem.space.trade_offs(), crossing),
        steps=max((budget - tracker.evaluations) // (chains * tries), 1),
        tries=tries,
        temperature=(2 * mild, mild / 2, cold) if refine else (hot, mild, cold),
        penalty=(firm, firm, stiff) if refine else (soft, firm, stiff),
        culls=settings.culls,
        cull_share=settings.cull_share,
    )


def _chains_and_tries(problem: Problem, budget: int) -> tuple[int, int]:
    """A small budget needs steps more than width, but a block of lanes comes free."""
    if problem.solver:
        least = 4
    elif problem.is_system:
        least = LANES
    else:
        least = LEAST_BATCH
    widest = max(budget // MIN_STEPS, min(least, budget // 10), 1)
    chains = problem.settings.anneal.chains
    tries = problem.settings.anneal.tries
    while chains * tries > widest:
        if chains > 2 * tries:
            chains //= 2
        elif tries > 1:
            tries //= 2
        else:
            chains = 1
    return chains, tries
