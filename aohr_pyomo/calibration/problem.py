"""A policy on a study, as the vector and cost that a search needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.placement import default_targets, targets_of
from aohr_pyomo.rules.space import Frame, Range, Space
from aohr_pyomo.search.problem import Cost
from aohr_pyomo.simulation.population import Scores
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.model import Demand, Reservoir, Study
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.settings import Settings

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend

ENDS = "target_ends"
# Overstepping the cap saves far more MSI than losing the same share of reliability does.
CAP_WEIGHT = 3.0


@dataclass(frozen=True, eq=False)
class Problem:
    """`inflows` is (member, period, reservoir). With `by_risk` the cap is judged by years."""

    study: Study
    inflows: Floats
    policy: type[Rule]
    curves: int
    settings: Settings
    by_risk: bool = False
    solver: str | None = None
    extend: "Extend | None" = None

    @property
    def is_system(self) -> bool:
        return len(self.study.reservoirs) > 1

    @cached_property
    def space(self) -> Space:
        study = self.study
        least = 1 - study.limits.max_shortage
        frame = Frame(study.seasonal_capacity, self.curves, least, self.settings.space.penalties)
        ranges = self.policy.ranges(frame)
        if self.is_system:
            # Each target is searched by its values for an empty and a full system.
            ends, reach = self._ends(default_targets(study)), self._total / 2
            ranges.append(Range(ENDS, ends.shape, ends - reach, ends + reach))
        return Space(ranges)

    @cached_property
    def _total(self) -> float:
        return float(self.study.capacity.max())

    def _ends(self, targets: Floats) -> Floats:
        return np.array([targets[0], targets[0] + targets[1] * self._total])

    def _decode(self, points: Floats) -> tuple[dict[str, Floats], Floats]:
        """The parameters, and the targets as (candidate, intercept or slope, reservoir)."""
        parameters = self.space.decode(points)
        if "exponent" in self.policy.model_fields:
            parameters["exponent"] = np.array([self.settings.space.exponent])
        if not self.is_system:
            return parameters, np.empty(0)
        empty, full = parameters.pop(ENDS)
        return parameters, np.array([empty, (full - empty) / self._total]).transpose(2, 0, 1)

    def rule_at(self, point: Floats) -> Rule:
        parameters, targets = self._decode(point[:, None])
        content: dict[str, Any] = {name: v[..., 0].tolist() for name, v in parameters.items()}
        if self.is_system:
            rows = zip(self.study.names, self.study.serving, *targets[0].tolist(), strict=True)
            content["targets"] = {n: {"intercept": a, "slope": b} for n, on, a, b in rows if on}
        return self.policy(unit=self.study.unit, **content)

    def point_of(self, rule: Rule) -> Floats:
        ends = {ENDS: self._ends(targets_of(rule, self.study))} if self.is_system else {}
        return self.space.encode(rule.parameters() | ends)

    def violation(self, scores: Scores) -> Floats:
        limits = self.study.limits
        if self.by_risk:
            over = scores.over_cap - limits.shortage_risk - 1e-12
        else:
            over = scores.msr - limits.max_shortage - 1e-15
        return CAP_WEIGHT * np.maximum(over, 0.0) + np.maximum(
            limits.min_reliability - scores.reliability - 1e-12, 0.0
        )

    def cost(self) -> Cost:
        score = scorer(self.study, SopRule().cues(self.study, self.inflows), self.policy)

        def cost(points: Floats) -> tuple[Floats, Floats]:
            if self.solver:
                scores = self._by_solver(points)
            else:
                parameters, targets = self._decode(points)
                scores = score(self.policy.tables(parameters), targets)
            return scores.msi, self.violation(scores)

        return cost

    def _by_solver(self, points: Floats) -> Scores:
        from aohr_pyomo.verification.solver_loop import simulate_by_solver

        runs = [
            simulate_by_solver(self.study, self.rule_at(p), self.solver, self.settings, self.extend)
            for p in points.T
        ]
        return Scores(
            *np.array([(r.metrics.msi, r.metrics.reliability, r.metrics.msr, 0) for r in runs]).T
        )

    def pooled(self) -> "Problem":
        """The serving reservoirs as one store: a fast stand-in on which to start a search."""
        study, serving = self.study, self.study.serving
        lakes = [lake for lake, on in zip(study.reservoirs, serving, strict=True) if on]
        outlets = serving & ~np.append(serving, False)[study.downstream]
        loss = sum(r.loss + r.depth * (r.area.km2.mean() if r.area else 0.0) for r in lakes)
        store = Reservoir(
            name="pooled",
            initial=sum(lake.initial for lake in lakes),
            capacity=frozen(study.capacity),
            inflow=frozen(study.stack("inflow")[:, serving].sum(axis=1)),
            loss=frozen(loss),
            depth=frozen(np.zeros(study.periods)),
            min_release=frozen(study.stack("min_release")[:, outlets].sum(axis=1)),
        )
        demand = Demand("joint", frozen(study.demand), ("pooled",))
        inflows = self.inflows[:, :, serving].sum(axis=2, keepdims=True)
        one = replace(study, reservoirs=(store,), demands=(demand,))
        return replace(self, study=one, inflows=inflows)
