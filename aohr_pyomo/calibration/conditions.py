"""Limits that a rule must also keep on inflows other than those it is fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Cues, Tables
from aohr_pyomo.simulation.performance.limits import Limit, RunningDry, ShortageCap, total_penalty
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

EXTRA_WATER = np.array([0.0, 0.01, 0.02, 0.04, 0.07, 0.11, 0.17, 0.25])
"""The shares of mean demand that are added to the record's inflow, to see how near a rule came."""
DISTANCE_WEIGHT = 0.1
"""What a search pays for a year of the record that fails even with the most extra water."""
HEADROOM = 0.1
"""About the sampling error, as a share, in a count of dry years among ten thousand."""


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

    def with_headroom(self) -> "Condition":
        """With fewer dry years allowed, for traces that are fitted to and so no longer a test."""
        limits: list[Limit] = []
        for limit in self.limits:
            if isinstance(limit, RunningDry):
                limits.append(replace(limit, most=(1 - HEADROOM) * limit.most))
            else:
                limits.append(limit)
        return replace(self, limits=limits)

    def penalty(
        self, cues: Cues, policy: type[Rule], rough: bool
    ) -> Callable[[Tables, Floats], Floats]:
        """From candidates' tables and targets to how far each is from keeping the limits."""
        if not self.is_record:
            on_traces = scorer(self.study, cues, policy, rough, finishing=not rough)
            return lambda tables, targets: total_penalty(self.limits, on_traces(tables, targets))

        # The best rule only just survives the record's worst drought, so a rough score won't do.
        on_record = scorer(self.study, cues, policy, finishing=True)
        distance = self._distance(cues, policy)

        def penalty(tables: Tables, targets: Floats) -> Floats:
            missed_by = total_penalty(self.limits, on_record(tables, targets))
            if not missed_by.any():
                return missed_by
            return np.where(missed_by > 0, missed_by + distance(tables, targets), 0.0)

        return penalty

    def _distance(self, cues: Cues, policy: type[Rule]) -> Callable[[Tables, Floats], Floats]:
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
        wetter = cues._replace(
            inflow=cues.inflow + extra,
            expected=None if cues.expected is None else cues.expected + extra,
            signal=np.repeat(cues.signal, len(EXTRA_WATER), axis=0),
        )
        score = scorer(study, wetter, policy, rough=True)

        def distance(tables: Tables, targets: Floats) -> Floats:
            scores = score(tables, targets)
            failed_years = scores.total("years_over_cap") + scores.total("dry_years")
            return DISTANCE_WEIGHT * failed_years / len(EXTRA_WATER)

        return distance
