"""The stage that a plan is in today: why, what it does, and what would change it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aohr_pyomo.analyses.today import InForce, curve_storage, least_months
from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.rules import RuleCurvesRule
from aohr_pyomo.rules.base import Findings
from aohr_pyomo.simulation.physics.terms import NEARLY
from aohr_pyomo.study import gauge, terms
from aohr_pyomo.study.actions import cut_in_words, months_in_words, trigger_months
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import listed


class TurningPoints(NamedTuple):
    """The start storages at which a stage changes; None where there is no stage to change to."""

    deepens_below: float | None
    lifts_at: float | None


@dataclass(frozen=True)
class StageToday:
    """`now` is the study over this one period, whose run went from `before` to `stage`."""

    study: Study
    now: Study
    rule: RuleCurvesRule
    before: InForce
    stage: int

    @property
    def _season(self) -> int:
        return int(self.now.season[0])

    @property
    def _storage(self) -> float:
        return curve_storage(self.now, self.rule)

    @property
    def _capacity(self) -> float:
        return float(self.now.trigger_capacity[0])

    @property
    def _proposed(self) -> int:
        """The stage that the curves alone ask for."""
        _, stage = self.rule.decide(
            self._season, self._storage, 0.0, 0.0, self._capacity, stage=self.before.stage
        )
        return stage

    @property
    def _cuts(self) -> Floats:
        """Each demand's, in this period."""
        if not self.stage:
            return np.zeros(len(self.study.demands))
        month = terms.month_of_cut(self.now)[0]
        cuts: Floats = self.rule.monthly_cuts(self.study)[self.stage - 1, :, month]
        return cuts.round(12)

    def _name(self, stage: int) -> str:
        return self.rule.stages_in(self.study)[stage - 1] if stage else "no stage"

    def _stored(self, storage: float) -> str:
        return gauge.in_words(self.study, storage, self.study.triggering)

    def findings(self) -> Findings:
        """The stage in force, its cut, and the storages at which it would change."""
        names = [demand.name for demand in self.study.demands]
        cuts = self._cuts.tolist()
        points = self._turning_points(self._season, self._capacity)
        return Findings(
            stage=self.stage,
            stage_name=self._name(self.stage) if self.stage else None,
            stage_held_by=self._held_by(),
            cut=cuts[0] if len(set(cuts)) == 1 else dict(zip(names, cuts, strict=True)),
            deepens_below=points.deepens_below,
            lifts_at=points.lifts_at,
        )

    def _held_by(self) -> str | None:
        """The study's key that refused the stage which the curves ask for."""
        if self.stage == self._proposed:
            return None
        return "min_months" if terms.may_change_stage(self.now)[0] else "triggers.months"

    def _turning_points(self, season: int, capacity: float) -> TurningPoints:
        rule = self.rule
        season %= rule.seasons
        deepens_below = lifts_at = None
        if self.stage < len(rule.curves):
            deepens_below = min(rule.curves[self.stage][season], capacity)
        if self.stage > 0:
            lift = rule.lift or rule.curves
            lifts_at = min(lift[self.stage - 1][season], capacity)
        return TurningPoints(deepens_below, lifts_at)

    def reasons(self) -> Iterator[str]:
        """The stage in force, why it could not change, its actions, and what would change it."""
        yield self._in_force()
        yield from self._refusal()
        if self.stage and (terms.stages_act(self.study) or terms.cuts_vary_by_month(self.study)):
            name = self._name(self.stage)
            yield f"In {name}, {self.rule.actions(self.study)[name]}."
        yield from self._changes()

    def _in_force(self) -> str:
        where = gauge.whose(self.study, self.study.triggering)
        at = f"At a storage of {self._stored(self._storage)}{where}"
        if self.stage:
            below_trigger = self.stage < self.rule.zone(self._season, self._storage, self._capacity)
            why = ""
            if not below_trigger and not self._held_by():
                why = ", as storage has not yet reached the curve at which it is lifted"
            cut = cut_in_words(self.study, self._cuts)
            return f"{at}, {self._name(self.stage)} is in force{why}: {cut}."
        if self.before.stage:
            return f"{at}, {self._name(self.before.stage)} is lifted and no stage is in force."
        return f"{at}, no stage is in force."

    def _refusal(self) -> Iterator[str]:
        asked = f"The storage alone would call for {self._name(self._proposed)}"
        if self._held_by() == "triggers.months":
            months = listed(trigger_months(self.study) or ["each month"])
            yield f"{asked}, but the stage changes only at the start of {months}."
        elif self._held_by() == "min_months":
            least = self.study.stages[self.stage - 1].min_months
            lasted = self.before.months
            yield (
                f"{asked}, but {self._name(self.stage)} must last {months_in_words(least)} and "
                f"has lasted {months_in_words(lasted)}. It may first ease {self._earliest(least)}."
            )

    def _earliest(self, least: int) -> str:
        """The first time that the stage may change once it has lasted so many months."""
        clock = terms.months_into_year(self.study.calendar)
        today = clock[self._season]
        lasted_by = today + least - self.before.months - NEARLY
        # Each season in which it may change, the first time that it comes from then on.
        chances = lasted_by + (clock[terms.seasons_of_change(self.study)] - lasted_by) % 12
        then = float(chances.min())
        return f"in {months_in_words(then - today)}, in {NAMES[int(then + NEARLY) % 12]}"

    def _changes(self) -> Iterator[str]:
        """The turning points now, if the stage may change now, and when it next may."""
        study = self.study
        noun = study.calendar.noun
        may_change = terms.seasons_of_change(study)
        later = may_change[may_change > self._season]
        following = int(later[0] if len(later) else may_change[0])
        clock = terms.months_into_year(study.calendar)
        months_to_next = (clock[following] - clock[self._season]) % 12 or 12
        times = {}
        if self._season in may_change:
            times[f"This {noun}"] = self._season, 0.0
        if study.triggers.months:
            month = NAMES[terms.month_begun_in(study.calendar, following)]
            times[f"At the next decision, in {month}"] = following, months_to_next
        else:
            times[f"Next {noun}"] = following, months_to_next
        capacities = study.greatest_by_season(study.trigger_capacity)
        least = least_months(study, self.rule, self.stage)
        lasted = self.before.months if self.stage == self.before.stage else 0.0
        last_points = None
        for when, (season, months_on) in times.items():
            points = self._turning_points(season, capacities[season])
            turns = []
            # Storage cannot fall below a trigger of 0.
            if points.deepens_below:
                deeper = self._name(self.stage + 1)
                turns.append(f"{deeper} begins below {self._stored(points.deepens_below)}")
            if lasted + months_on < least - NEARLY:
                points = points._replace(lifts_at=None)
            if points.lifts_at is not None:
                turns.append(f"{self._name(self.stage)} lifts at {self._stored(points.lifts_at)}")
            if turns and points != last_points:
                yield f"{when}, {' and '.join(turns)}."
            last_points = points
