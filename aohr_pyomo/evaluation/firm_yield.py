"""The most demand and the least storage at which a rule keeps a study's limits and levels."""

from collections.abc import Callable
from math import inf

import numpy as np

from aohr_pyomo.records.calendar import begins_season
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.search.bisection import Edge, greatest
from aohr_pyomo.simulation.engines.network import Network
from aohr_pyomo.simulation.performance.limits import breaches, in_words, limits_of
from aohr_pyomo.simulation.performance.tally import ROUNDING
from aohr_pyomo.simulation.run import trace_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.resizing import with_demand, with_storage
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings

CURVE = 1e-5
"""The relative precision of a point on the curve: one digit more than is printed."""

SHORT, MISSED = "some demand is not met", "a minimum release is missed"
OUTLET = "an outlet is at its max_release"


def yearly(study: Study, volumes: Floats) -> float:
    """The mean volume a year. A leap day adds water, but no time."""
    seasons = np.count_nonzero(begins_season(study.season))
    return float(volumes.sum() * study.seasons / seasons)


class Sizing:
    """Searches for one study and rule.

    Where no failure is allowed, none is to be avoided by leaving one reservoir's river dry: missing
    more of the minimum releases than with no demand at all is a failure too, unless `may_miss`.
    """

    def __init__(
        self, study: Study, rule: Rule, settings: Settings, may_miss: bool = False
    ) -> None:
        self.study, self.rule, self.settings = study, rule, settings
        self.monotone = isinstance(rule, SopRule) and study.inflow_known and len(study.names) == 1
        self._probes = 0 if self.monotone else settings.sizing.probes
        self._forcing = rule.forcing(study)
        required = study.stack("min_release")
        self._excused = inf
        if study.limits.min_reliability == 1 and required.any() and not may_miss:
            unavoidable = self._missed(with_demand(study, 0.0), rule)
            self._excused = unavoidable + ROUNDING * (unavoidable + required.max())

    def most_demand(self) -> Edge:
        """As a factor on the demand."""
        study = self.study
        water = yearly(study, np.abs(study.stack("inflow"))) + study.capacity.max()
        start = float(water / 2 / yearly(study, study.demand))
        return greatest(self._serves(study, self.rule), start, ROUNDING, self._probes)

    def demand_near(self, factor: float, size: float | None = None) -> float:
        """A quicker search, for the edge next to `factor`. With `size`, on resized reservoirs."""
        study, rule = (self.study, self.rule) if size is None else self._resized(size)
        return greatest(self._serves(study, rule), factor if 0 < factor < inf else 1.0, CURVE).value

    def least_storage(self) -> Edge:
        """As a factor on the capacity. The limits hold from `steady` upwards."""
        edge = greatest(
            lambda inverse: not self.broken(*self._resized(1 / inverse)),
            float(self.study.capacity.max() / yearly(self.study, self.study.demand)),
            ROUNDING,
            self._probes,
        )
        return Edge(*(1 / inverse if inverse else inf for inverse in edge))

    def broken(self, study: Study, rule: Rule) -> list[str]:
        """For a scaled study and its rule: the limits and levels that are not met, in words."""
        network = Network(study, self._forcing)
        targets = targets_of(rule, study)[None]
        each = network.scores(type(rule), rule.own_tables(), targets, charge_unmet=True)
        scores = each.pooled().of_candidate(0)
        # A shortage too small to count as a failure would still blur the seventh digit.
        if study.limits.min_reliability == 1 and scores.msr > ROUNDING:
            return [SHORT]
        # With no shortage, all that is left in the MSI is the charge for missed releases.
        suspect = self._excused < inf and scores.msi > ROUNDING**2
        if suspect and self._missed(study, rule) > self._excused:
            return [MISSED]
        return list(in_words(breaches(limits_of(study), scores)))

    def _serves(self, study: Study, rule: Rule) -> Callable[[float], bool]:
        return lambda factor: not self.broken(with_demand(study, factor), rule)

    def _resized(self, size: float) -> tuple[Study, Rule]:
        return with_storage(self.study, size), self.rule.resized(size, self.study)

    def _missed(self, study: Study, rule: Rule) -> float:
        flows = trace_of(study, rule, forcing=self._forcing).flows
        return float((flows.min_release - flows.water).clip(min=0).sum())
