"""Solving the horizon model: one convex program, or a sequence of them where there are areas."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf

from aohr_pyomo.backends import ipopt
from aohr_pyomo.backends.horizon import HorizonModel, Plan
from aohr_pyomo.backends.programs.arrays import Problem, Solved
from aohr_pyomo.backends.solve import failure, settings_table, solve_checked
from aohr_pyomo.errors import InfeasibleError
from aohr_pyomo.formulations.drying import Drying
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings

# The most rounds with area tables, and the share of the cost by which a last round may lower it.
ROUNDS = 30
SETTLED = 1e-6
# The falls in cost shrink fast, so all that are to come add up to less than this many of the last.
HOPE = 10
# For a problem with no interior, on which PIQP stalls short of its usual tolerances.
LOOSER = dict.fromkeys(("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"), 1e-8)

Aim = Callable[[HorizonModel], None]
"""Gives the model its objective."""


@dataclass
class Effort:
    """The seconds spent in solvers so far, and the KKT residual of the latest plan."""

    seconds: float = 0.0
    kkt_residual: float | None = None


@dataclass(frozen=True)
class Planner:
    """Finds a study's best releases with the whole record known.

    `cap` limits every shortage ratio, and `end` is the least total storage at the end.
    """

    study: Study
    solver: str
    settings: Settings
    cap: float = 1.0
    end: float = 0.0
    called: set[str] = field(default_factory=set, init=False)
    """The solvers that it has called so far, since it may fall back on others."""
    effort: Effort = field(default_factory=Effort, init=False)

    @property
    def has_areas(self) -> bool:
        """Whether any loss depends on an area table."""
        return any(lake.area and lake.depth.any() for lake in self.study.reservoirs)

    def relaxed(self) -> Plan:
        """A sum of squared ratios that no way of running the reservoirs can go below."""
        return self._solve(HorizonModel.minimise_squares, None, None)

    def least_worst(self, drying: Drying, near: Floats) -> float:
        """The least cap on shortage ratios when reservoirs run out as `drying` says."""
        return self._descend(HorizonModel.minimise_worst, drying, near).cost

    def best(self, drying: Drying, near: Floats, to_beat: float = inf) -> Plan:
        """The optimum when reservoirs run out as `drying` says; with areas, a local one.

        A plan that is far from the cost `to_beat` is left unfinished.
        """
        try:
            return self._descend(HorizonModel.minimise_squares, drying, near, to_beat)
        except InfeasibleError:
            if not self.has_areas:
                raise
        # Losses are overestimated away from `near`, which a tight limit may not allow.
        near = self._descend(HorizonModel.minimise_missing_water, drying, near).storage
        return self._descend(HorizonModel.minimise_squares, drying, near, to_beat)

    def _descend(self, aim: Aim, drying: Drying, near: Floats, to_beat: float = inf) -> Plan:
        """Each round's plan is feasible in the next, so the cost falls until it settles."""
        cost = inf
        for _ in range(ROUNDS if self.has_areas else 0):
            plan = self._solve(aim, drying, near, exact=False)
            fall = cost - plan.cost
            cost = plan.cost
            near = plan.storage
            if cost - HOPE * fall > to_beat:
                return plan
            if fall <= SETTLED * (cost + SETTLED):
                break
        # Of a linear aim only the value is wanted, and its many optima make polishing slow.
        return self._solve(aim, drying, near, exact=aim is HorizonModel.minimise_squares)

    def _solve(
        self, aim: Aim, drying: Drying | None, near: Floats | None, exact: bool = True
    ) -> Plan:
        """An answer that need not be `exact` is left unpolished."""
        model = HorizonModel(self.study, drying, near, self.cap, self.end)
        aim(model)
        problem = model.problem()
        solver = self.solver
        outcome = self._call(solver, problem, exact=exact)
        if solver == "piqp" and outcome.status != "optimal":
            outcome = self._call(solver, problem, LOOSER, exact)
        if solver != "highs" and outcome.status not in ("optimal", "time limit"):
            # An interior-point method only suspects infeasibility; the simplex method proves it.
            limits = HorizonModel(self.study, drying, near, self.cap, self.end).problem()
            simplex = self._call("highs", limits, exact=False)
            if simplex.status == "infeasible":
                solver, outcome = "highs", simplex
            elif solver == "piqp" and outcome.status != "iteration limit":
                solver = "ipopt" if ipopt.library() else "highs"
                outcome = self._call(solver, problem, exact=exact)
        if outcome.status != "optimal":
            raise failure(None, solver, outcome)
        self.effort.kkt_residual = problem.residual(outcome.x, outcome.duals)
        return model.plan(outcome, float(problem.values(outcome.x)[-1]))

    def _call(
        self,
        solver: str,
        problem: Problem,
        options: Mapping[str, float] | None = None,
        exact: bool = True,
    ) -> Solved:
        self.called.add(settings_table(solver))
        started = time.perf_counter()
        outcome = solve_checked(problem, solver, self.settings, options, exact)
        self.effort.seconds += time.perf_counter() - started
        return outcome
