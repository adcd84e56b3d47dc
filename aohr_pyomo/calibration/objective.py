"""A policy on a study, as the vector and cost that a search needs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from aohr_pyomo.calibration.conditions import Charges, Condition
from aohr_pyomo.calibration.placing import Placing
from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.calibration.shape import Shape
from aohr_pyomo.calibration.threads import threaded_scorer
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.rules.search_space import Frame, Range, Space
from aohr_pyomo.rules.seasons import spread, twelve
from aohr_pyomo.search.tracker import Cost, Tracker
from aohr_pyomo.simulation.performance.limits import Limit, limits_of, total_penalty
from aohr_pyomo.simulation.performance.scores import Scores, side_by_side
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.pooling import can_pool, pooled
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend

SMOOTH = "smooth"
# Using up a tenth of a limit's margin weighs as much as a fifth more MSI, so it is seldom done.
MARGIN_WEIGHT = 2.0
# These keep a smooth search near its first guess, unless the inflows give a reason to leave it.
LEAST_MSI, RIDGE = 1e-6, 0.05
DRY_WEIGHT = 0.07
"""The share of MSI that a smooth search would pay never to run dry, so as to take cheap safety."""
SELDOM_DRY = 1 / 200
"""It pays half of that to run dry in no more than this share of years."""


@dataclass(frozen=True, eq=False)
class Problem:
    """`inflows` is (member, period, reservoir). With `by_risk` the cap is judged by years.

    `given` has the rule's keys that are not searched. With a `shape` the search varies its few
    values, and tries to leave the share `margin` of each limit unused. It is `held_to` the study's
    limits unless others are given, and to the `conditions` as well. The `aims` are limits that it
    pays to break, but may.
    """

    study: Study
    inflows: Floats
    policy: type[Rule]
    curves: int
    settings: Settings
    by_risk: bool = False
    solver: str | None = None
    extend: "Extend | None" = None
    given: Mapping[str, Any] = field(default_factory=dict)
    shape: Shape | None = None
    margin: float = 0.0
    held_to: Sequence[Limit] | None = None
    aims: Sequence[Limit] = ()
    conditions: Sequence[Condition] = ()
    stands_for: "Problem | None" = None
    threads: int = 1

    @property
    def is_system(self) -> bool:
        """Whether the study has several nodes."""
        return len(self.study.reservoirs) > 1

    @cached_property
    def _placing(self) -> Placing:
        is_plan = self.shape is not None and self.policy.remember is not None
        return Placing(self.study, self.policy, is_plan or bool(self.study.limits.reserve))

    @cached_property
    def space(self) -> Space:
        """The parameters that the search varies."""
        least = 1 - self.study.limits.max_shortage
        if self.shape:
            ranges = [Range(SMOOTH, (self.shape.size,), -0.5, 0.5)]
        else:
            capacity = twelve(self.curve_ceiling)
            penalties = self.settings.space.penalties
            ranges = self.policy.ranges(Frame(capacity, self.curves, least, penalties))
        return Space([*ranges, *self._placing.ranges()])

    @cached_property
    def _fixed(self) -> dict[str, Floats]:
        has_one = "exponent" in self.policy.model_fields and "exponent" not in self.space.rows
        return {"exponent": np.array([self.settings.space.exponent])} if has_one else {}

    def _decode(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        """The policy's parameters, and each candidate's `targets_of`."""
        parameters = self.space.decode(points)
        if self.shape:
            parameters |= self._shaped(self.shape.decode(parameters.pop(SMOOTH)))
        else:
            parameters |= self._fixed
        targets = self._placing.take(parameters, points.shape[1])
        return parameters, targets

    def _shaped(self, parameters: dict[str, Floats]) -> dict[str, Floats]:
        """A pooled store has its triggers at the same shares of capacity as the system has."""
        if self.stands_for and self.policy.remember:
            factor = self.curve_ceiling.max() / self.stands_for.curve_ceiling.max()
            return parameters | {name: factor * parameters[name] for name in ("curves", "lift")}
        return parameters

    def _at_step(self, parameters: dict[str, Floats]) -> dict[str, Floats]:
        """Twelve values joined to one a season. The kernel leaves it to us to respect capacity."""
        if self.study.step == "month":
            return parameters
        names = {key.partition(".")[0] for key in self.policy.seasonal} & parameters.keys()
        step, starts = self.study.calendar, bool(self.shape and self.shape.on_first_days)
        joined = {name: spread(parameters[name], step, -2, from_starts=starts) for name in names}
        for name in joined.keys() & {"curves", "lift"} if "wetness" not in joined else ():
            joined[name] = np.minimum(joined[name], self.curve_ceiling[:, None])
        return parameters | joined

    @cached_property
    def curve_ceiling(self) -> Floats:
        """The highest that a curve may be in each season."""
        return self.study.greatest_by_season(self.policy.curve_capacity(self.study))

    def rule_at(self, point: Floats) -> Rule:
        """The rule that a point stands for."""
        parameters, targets = self._decode(point[:, None])
        content: dict[str, Any] = {name: v[..., 0].tolist() for name, v in parameters.items()}
        content |= self._placing.keys(targets[0])
        given = dict(self.given)
        return self.policy(**self.shape.written(content, given) if self.shape else content | given)

    def point_of(self, rule: Rule) -> Floats:
        """The point nearest to a rule."""
        own = rule.parameters()
        own |= {name: twelve(own[name]) for name in own.keys() & set(rule.seasonal)}
        point = self.space.encode(own | self._placing.values_in(rule))
        if self.shape:
            point[: self.shape.size] = 0.5 + self.shape.encode(rule)
        return point

    def more_cautious(self, point: Floats) -> Floats:
        """The point of a smooth rule, and others that ration earlier or harder, one a column."""
        assert self.shape is not None
        steps = self.shape.steps_to_caution()
        points = np.repeat(point[:, None], steps.shape[1], axis=1)
        points[: len(steps)] += steps
        return points

    @cached_property
    def limits(self) -> Sequence[Limit]:
        """Those that a candidate must keep."""
        if self.held_to is not None:
            return self.held_to
        return limits_of(self.study, on_ensemble=self.by_risk)

    def violation(self, scores: Scores) -> Floats:
        """By how much each candidate breaks the limits."""
        return total_penalty(self.limits, scores)

    def _objective(self, points: Floats, scores: Scores) -> Floats:
        """MSI. A smooth rule's is raised for running dry, and for using up a limit's margin."""
        if not self.shape:
            return scores.msi
        excess = RIDGE * ((points - 0.5) ** 2).sum(axis=0)
        excess += DRY_WEIGHT * scores.years_dry / (scores.years_dry + SELDOM_DRY)
        promises = [limit for limit in self.limits if not limit.set_by]
        for limit in (*promises, *self.aims):
            if limit.is_frequency and 0 < limit.most < 1:
                used = limit.statistic(scores) / limit.most / (1 - self.margin)
                excess += MARGIN_WEIGHT * np.log(np.maximum(used, 1))
        excess += np.maximum(scores.returning - self.settings.robust.returns, 0.0)
        return (scores.msi + LEAST_MSI) * np.exp(np.minimum(excess, 100))

    @cached_property
    def _forcing(self) -> Forcing:
        if not (system := self.stands_for):
            middle = self.rule_at(np.full(self.space.size, 0.5))
            return middle.at_step(self.study.calendar).forcing(self.study, self.inflows)
        expected, serving = system._forcing.expected, system.study.serving
        if expected is not None:
            expected = expected[:, :, serving].sum(axis=2, keepdims=True)
        return system._forcing._replace(inflow=self.inflows, expected=expected, shares=None)

    def _tables(self, points: Floats) -> tuple[Tables, Floats]:
        parameters, targets = self._decode(points)
        return self.policy.tables(self._at_step(parameters)), targets

    def _scorer(self, rough: bool, finishing: bool) -> Callable[[Tables, Floats], Scores]:
        finishing = finishing and not rough
        return threaded_scorer(
            self.study, self._forcing, self.policy, rough, finishing, self.threads
        )

    def scoring(self, rough: bool = False, finishing: bool = True) -> Callable[[Floats], Scores]:
        """From points, one a column, to their scores."""
        if self.solver:
            return self._by_solver
        score = self._scorer(rough, finishing)
        return lambda points: score(*self._tables(points))

    def cost(self, rough: bool = False, finishing: bool = True) -> Cost:
        """The exact cost of a few points is `finishing`, which has less to compile."""
        if self.solver:
            return self._cost_by_solver
        score = self._scorer(rough, finishing)
        conditions = [self._charges(condition, rough) for condition in self.conditions]

        def cost(points: Floats) -> tuple[Floats, Floats]:
            tables, targets = self._tables(points)
            scores = score(tables, targets)
            objective = self._objective(points, scores)
            violation = self.violation(scores)
            for charges in conditions:
                share, missed_by = charges(tables, targets)
                objective = objective * np.exp(share)
                violation += missed_by
            return objective, violation

        return cost

    def _charges(self, condition: Condition, rough: bool) -> Charges:
        """A stand-in pools each condition just as it pools the inflows that it is fitted to."""
        system = self.stands_for or self
        there = replace(system, study=condition.study, inflows=condition.inflows)
        if self.stands_for:
            there = there.pooled()
            condition = replace(condition, study=there.study, inflows=there.inflows)
        return condition.charges(there._forcing, self.policy, rough, self.threads)

    def tracker(self, rough: bool) -> Tracker:
        """A stand-in needs no exact finish, and a solver in the loop has no rough form."""
        rough = rough and not self.solver
        exact = self.cost() if rough and not self.stands_for else None
        return Tracker(self.cost(rough, False), self.space.size, exact=exact)

    def _cost_by_solver(self, points: Floats) -> tuple[Floats, Floats]:
        scores = self._by_solver(points)
        return self._objective(points, scores), self.violation(scores)

    def _by_solver(self, points: Floats) -> Scores:
        study = self.study
        rules = [self.rule_at(point) for point in points.T]
        runs = [run_rule(study, rule, self.settings, self.solver, self.extend) for rule in rules]
        return side_by_side([run.scores for run in runs])

    @property
    def can_pool(self) -> bool:
        """Whether `pooled` is like enough to start on."""
        return can_pool(self.study) and not self.policy.decides_all

    def pooled(self) -> "Problem":
        """The serving reservoirs as one store with one demand: a fast stand-in to start on."""
        study = pooled(self.study)
        inflows = self.inflows[:, :, self.study.serving].sum(axis=2, keepdims=True)
        return replace(self, study=study, inflows=inflows, stands_for=self)
