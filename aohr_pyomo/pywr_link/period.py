"""One period of one reservoir, from volumes that another model supplies."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.simulation.engines.guard import guard_of
from aohr_pyomo.simulation.engines.stepwise import operated_arcs
from aohr_pyomo.simulation.physics.period import operate
from aohr_pyomo.simulation.physics.policy import load
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.physics.system import system_of
from aohr_pyomo.simulation.physics.terms import UNLIMITED
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import supplies_in_order
from aohr_pyomo.support.arrays import Floats


class Given(NamedTuple):
    """Storage is active. `expected` is None where the inflow is known.

    `stage` and `stage_began` are those of the last outcome. `supplies` has each one's capacity.
    """

    storage: float
    capacity: float
    inflow: float
    expected: float | None
    signal: float
    stage: int
    stage_began: float
    loss: float
    depth: float
    min_release: float
    max_release: float
    wanted: Floats
    supplies: dict[str, float]


class Decided(NamedTuple):
    """`shares` is the part of each demand to release. `excess` is what would not fit at the end.

    `required` is the part of the minimum release to make, and `used` of each supply's capacity.
    """

    shares: Floats
    used: dict[str, float]
    stage: int = 0
    stage_began: float = 0.0
    required: float = 1.0
    loss: float = 0.0
    excess: float = 0.0


class Operator:
    """Applies a rule that is already in the model's unit and at its step.

    The study gives the calendar and the terms, and each decision fills in its period's volumes.
    """

    def __init__(self, rule: Rule, study: Study) -> None:
        links = links_of(study)
        forcing = SopRule().forcing(replace(study, inflow_known=True))
        forcing = forcing._replace(shares=rule.shares(study), takes_cuts=rule.takes_cuts)
        self._system = system_of(study, links, forcing, lanes=1)
        self._links = None if study.is_simple else links
        self._supplies = [supply.name for supply in supplies_in_order(study)]
        self._guard = guard_of(type(rule), rule.own_tables(), rule.seasons, lanes=1)
        self._policy = self._guard.policy
        load(self._policy.candidates, 0)

    def decide(self, t: int, given: Given) -> Decided:
        """Take the steps of period `t`, as `simulate` does."""
        self._fill_in(t, given)
        period, (reservoir,) = self._system.period, self._system.reservoirs
        inflow_known = given.expected is None
        steps = partial(operate, self._system, self._links, self._policy, None, t, inflow_known)
        self._guard.run(partial(steps, rough=False, routed=False))
        allotted = np.array([demand.allotted for demand in self._system.demands])
        return Decided(
            shares=np.divide(allotted, given.wanted, out=0 * allotted, where=given.wanted > 0),
            used=self._used(given.supplies),
            stage=int(period.stage),
            stage_began=float(period.stage_began),
            required=_part(reservoir.min_release, given.min_release),
            loss=float(reservoir.loss),
            excess=float(period.available - period.release - reservoir.end),
        )

    def _fill_in(self, t: int, given: Given) -> None:
        series, terms, period = self._system.series, self._system.terms, self._system.period
        (reservoir,) = self._system.reservoirs
        series.capacity[t] = series.total_capacity[t] = given.capacity
        series.min_release[t] = given.min_release
        series.fixed_loss[t] = given.loss
        series.depth[t] = given.depth
        series.target[t] = given.wanted
        series.total_demand[t] = given.wanted.sum()
        if terms is not None:
            terms.trigger_capacity[t] = given.capacity
            terms.outlets[t] = min(given.max_release, UNLIMITED)
            terms.arc_capacity[t] = [given.supplies[name] for name in self._supplies]
        period.stage = given.stage
        period.stage_began = given.stage_began
        period.signal = given.signal
        reservoir.end = given.storage
        reservoir.inflow = given.inflow
        reservoir.expected_inflow = given.expected or 0.0

    def _used(self, capacities: dict[str, float]) -> dict[str, float]:
        arcs = zip(self._supplies, operated_arcs(self._system), strict=True)
        return {name: _part(arc.flow, capacities[name]) for name, arc in arcs}


def _part(volume: float, whole: float) -> float:
    return float(volume / whole) if whole else 0.0
