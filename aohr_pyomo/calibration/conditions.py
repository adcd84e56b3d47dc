"""Limits that a rule must also keep on inflows other than those it is fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aohr_pyomo.calibration.threads import threaded_scorer
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.simulation.performance.limits import (
    Limit,
    Reliability,
    ShortageCap,
    YearlyCost,
    total_penalty,
)
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

EXTRA_WATER = np.array([0.0, 0.01, 0.02, 0.04, 0.07, 0.11, 0.17, 0.25])
"""The shares of mean demand that are added to the record's inflow, to see how near a rule came."""
DISTANCE_WEIGHT = 0.1
"""What a search pays for a year of the record that fails even with the most extra water."""
STANDARD_ERRORS = 2.0
"""How far inside a limit a rule must be on one set of years, to be sure of it on another."""
LUCK_PRICE = 0.05
"""The share of MSI that a search will pay to be that far inside a limit, and not at its edge."""
SAFETY_PRICE = 0.15
"""The same for a limit on safety, whose few events are most easily fitted by luck."""

Charges = Callable[[Tables, Floats], tuple[Floats, Floats]]
"""From candidates' tables and targets to a share of MSI that each pays, and its violation."""


def reliance_on_luck(limits: Sequence[Limit], scores: Scores) -> Floats:
    """The share of MSI that is charged for keeping limits only within their sampling error."""
    charge = np.zeros(scores.msr.shape)
    for limit in limits:
        if isinstance(limit, YearlyCost):
            events = scores.total("failed_years")
        elif isinstance(limit, Reliability):
            events = np.maximum(scores.total("failed_years"), limit.most * scores.years)
        else:
            events = np.asarray(limit.most * scores.years)
        if limit.most:
            error = np.minimum(STANDARD_ERRORS / np.sqrt(np.maximum(events, 1)), 1)
            spare = 1 - limit.statistic(scores) / limit.most
            price = SAFETY_PRICE if limit.is_safety else LUCK_PRICE
            charge += price * (1 - spare / error).clip(0, 1)
    return charge


@dataclass(frozen=True, eq=False)
class Condition:
    """The `limits` hold for the `study` on these `inflows`, as (member, period, reservoir)."""

    study: Study
    inflows: Floats
    limits: Sequence[Limit]

    @property
    def is_record(self) -> bool:
        """Whether it has one history, and so few droughts that each must be survived."""
        return len(self.inflows) == 1

    def charges(self, forcing: Forcing, policy: type[Rule], rough: bool, threads: int) -> Charges:
        """What candidates pay under this condition."""
        if self.is_record:
            return self._on_record(forcing, policy)
        score = threaded_scorer(self.study, forcing, policy, rough, not rough, threads)

        def on_traces(tables: Tables, targets: Floats) -> tuple[Floats, Floats]:
            scores = score(tables, targets)
            return reliance_on_luck(self.limits, scores), total_penalty(self.limits, scores)

        return on_traces

    def _on_record(self, forcing: Forcing, policy: type[Rule]) -> Charges:
        # The best rule only just survives the record's worst drought, so a rough score won't do.
        score = scorer(self.study, forcing, policy, finishing=True)
        distance = self._distance(forcing, policy)

        def on_record(tables: Tables, targets: Floats) -> tuple[Floats, Floats]:
            missed_by = total_penalty(self.limits, score(tables, targets))
            if missed_by.any():
                missed_by = np.where(missed_by > 0, missed_by + distance(tables, targets), 0.0)
            return np.zeros(missed_by.shape), missed_by

        return on_record

    def _distance(self, forcing: Forcing, policy: type[Rule]) -> Callable[[Tables, Floats], Floats]:
        """How much more water a rule would have needed.

        An empty reservoir has the same worst shortage whether the rule missed by a little or by a
        lot, and that would leave a search with no way to go. So the record is run again with more
        and more water, and the years that still fail are counted.
        """
        study = self.study
        caps = [limit.most for limit in self.limits if isinstance(limit, ShortageCap)]
        study = replace(study, limits=replace(study.limits, max_shortage=min(caps, default=1.0)))
        room = study.stack("capacity").max(axis=0) * study.serving
        each_reservoir = study.demand.mean() * room / (room.sum() or 1.0)
        extra = EXTRA_WATER[:, None, None] * each_reservoir
        wetter = forcing._replace(
            inflow=forcing.inflow + extra,
            expected=None if forcing.expected is None else forcing.expected + extra,
            signal=np.repeat(forcing.signal, len(EXTRA_WATER), axis=0),
        )
        score = scorer(study, wetter, policy, rough=True)

        def distance(tables: Tables, targets: Floats) -> Floats:
            scores = score(tables, targets)
            failed_years = scores.total("years_over_cap") + scores.total("dry_years")
            return DISTANCE_WEIGHT * failed_years / len(EXTRA_WATER)

        return distance
