"""The most demand and the least storage at which a rule keeps a study's limits and levels."""

from collections.abc import Callable
from math import inf

import numpy as np

from aohr_pyomo.calibration.running import run_rule
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.search.edge import Edge, greatest
from aohr_pyomo.simulation.metrics import MSR, OVER_STAGE, ROUNDING, metrics_from
from aohr_pyomo.simulation.network import WATER
from aohr_pyomo.simulation.run import trace_of
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.simulation.service import broken_levels, levels_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.resizing import with_demand, with_storage
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings

# Relative. A run with the demands apart is far slower than the kernel, so it gets fewer digits.
EXACT, APART = 1e-9, 1e-4
SHORT, MISSED = "some demand is not met", "a minimum release is missed"

Broken = Callable[[float], list[str]]
"""From a factor, to the limits and levels of service that are not met, in words."""


def yearly(study: Study, volumes: Floats) -> float:
    """The mean volume a year. A leap day adds water, but no time."""
    seasons = np.count_nonzero(np.diff(study.season, prepend=-1))
    return float(volumes.sum() * study.seasons / seasons)


class Sizing:
    """Searches for one study and rule. They run the kernel, which takes all demands as one."""

    def __init__(self, study: Study, rule: Rule, settings: Settings) -> None:
        self.study, self.rule, self.settings = study, rule, settings
        self._cues = rule.cues(study)
        self.monotone = isinstance(rule, SopRule) and study.inflow_known and len(study.names) == 1
        self._probes = 0 if self.monotone else settings.sizing.probes
        # No failure is not to be bought by emptying one reservoir and leaving its river dry.
        self._required = study.stack("min_release")
        self._guards_releases = study.limits.min_reliability == 1 and bool(self._required.any())
        unavoidable = self._missed(study, rule, 0.0)
        self._excused = unavoidable + ROUNDING * (unavoidable + self._required.max())

    @property
    def demands_alike(self) -> bool:
        """Whether taking the demands as one leaves every verdict as it is."""
        study = self.study
        even = len({demand.weight for demand in study.demands}) == 1 and all(
            len(set(stage.cuts)) == 1 for stage in study.stages
        )
        depth_counts = study.limits.max_shortage < 1 or any(s.every_years for s in study.stages)
        one_source = len({frozenset(demand.sources) for demand in study.demands}) == 1
        return one_source and self._cues.shares is None and (even or not depth_counts)

    def most_demand(self, size: float | None = None, joint: bool = False) -> Edge:
        """As a factor on the demand. With `size`, the reservoirs are resized, and start full."""
        study, rule = (self.study, self.rule) if size is None else self._resized(size)
        water = yearly(study, np.abs(study.stack("inflow"))) + study.capacity.max()
        return self._search(
            self._joint(study, rule),
            None if joint else lambda factor: self._apart(with_demand(study, factor), rule),
            start=float(water / 2 / yearly(study, study.demand)),
        )

    def least_storage(self) -> Edge:
        """As a factor on the capacity. The limits hold from `steady` upwards."""
        edge = self._search(
            lambda inverse: self._joint(*self._resized(1 / inverse))(1.0),
            lambda inverse: self._apart(*self._resized(1 / inverse)),
            start=float(self.study.capacity.max() / yearly(self.study, self.study.demand)),
        )
        return Edge(*(1 / inverse if inverse else inf for inverse in edge))

    def broken_at(self, factor: float) -> list[str]:
        if self.demands_alike:
            return self._joint(self.study, self.rule)(factor)
        return self._apart(with_demand(self.study, factor), self.rule)

    def _resized(self, size: float) -> tuple[Study, Rule]:
        return with_storage(self.study, size), self.rule.resized(size)

    def _search(self, joint: Broken, apart: Broken | None, start: float) -> Edge:
        if apart is None or self.demands_alike:
            return greatest(lambda factor: not joint(factor), start, EXACT, self._probes)
        near = greatest(lambda factor: not joint(factor), start, EXACT).value
        start, stride = (near, APART) if 0 < near < inf else (start, 1.0)
        return greatest(lambda factor: not apart(factor), start, APART, stride=stride)

    def _joint(self, study: Study, rule: Rule) -> Broken:
        inflows = self._cues.inflow

        def broken(factor: float) -> list[str]:
            (scores,) = ensemble_scores(study, inflows, rule, factor)
            # A shortage too small to count as a failure would still blur the seventh digit.
            if study.limits.min_reliability == 1 and scores[MSR] > ROUNDING:
                return [SHORT]
            if self._guards_releases and self._missed(study, rule, factor) > self._excused:
                return [MISSED]
            limits = metrics_from(scores).broken(study.limits)
            return limits + broken_levels(study, scores[OVER_STAGE:])

        return broken

    def _apart(self, study: Study, rule: Rule) -> list[str]:
        run = run_rule(study, rule, self.settings)
        if study.limits.min_reliability == 1 and run.metrics.reliability < 1:
            return [SHORT]
        if self._guards_releases and run.table["unmet_min_release"].sum() > self._excused:
            return [MISSED]
        shares = (level.years / level.record_years for level in levels_of(study, run.table))
        return run.metrics.broken(study.limits) + broken_levels(study, shares)

    def _missed(self, study: Study, rule: Rule, factor: float) -> float:
        joint = with_demand(study, factor).with_joint_demand()
        trace = trace_of(joint, rule, cues=self._cues._replace(shares=None))
        return float((self._required - trace.flows[:, WATER]).clip(min=0).sum())
