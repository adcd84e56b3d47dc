"""What a comparison found, as plain figures. Its words, tables and JSON are all made from these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aohr_pyomo.analyses.halves import msi_over
from aohr_pyomo.evaluation.recommendation import Merits
from aohr_pyomo.evaluation.short_record import ShortRecord
from aohr_pyomo.evaluation.validation import Outcome
from aohr_pyomo.report.storage import lowest_period, month_name, share_full
from aohr_pyomo.rules import Rule
from aohr_pyomo.simulation.performance.judging import scores_under
from aohr_pyomo.simulation.performance.levels_of_service import longest_spell, storage_in
from aohr_pyomo.simulation.performance.limits import Breach
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.gauge import whose
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import seasons_of_change

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

TODAY = "today's rule"
NO_SHORTAGE = 1e-9
"""A smaller MSI is rounding, and nothing is stated as a share of it."""


class Frequency(NamedTuple):
    """Something that came in `years` of the record, and its `chance` on the test years."""

    years: int
    record_years: int
    chance: float | None = None


class Trigger(NamedTuple):
    """The range of a rule's top curve, as shares of the storage named by `where`."""

    lowest: float
    highest: float
    stage: str = ""
    where: str = ""


@dataclass(frozen=True)
class RuleFacts:
    """One rule. The `msi`, `usual_cut` and `cost` are of the test years, if there are any.

    The deepest and the longest cut and the least storage are those of the record. With several
    demands, cuts are those of the one that is `cut_most`. `missed` are the limits that it does not
    keep, `less_safe` the counts on which today's rule is the safer, and `worse` the other counts
    on which today's does better.
    """

    name: str
    msi: float
    cuts: Frequency
    dry: Frequency
    is_today: bool = False
    below_reserve: Frequency | None = None
    stages: dict[str, Frequency] = field(default_factory=dict)
    usual_cut: float | None = None
    deepest_cut: float = 0.0
    cut_most: str = ""
    longest_cut: int = 0
    least_share: float = 1.0
    days_left: float = 365.0
    lowest_on: str = ""
    cost: float | None = None
    trigger: Trigger | None = None
    missed: tuple[Breach, ...] = ()
    less_safe: tuple[Breach, ...] = ()
    worse: tuple[Breach, ...] = ()


class HeldOut(NamedTuple):
    """The challenger and then the baseline, on the halves of the record that no fit had seen."""

    msi: tuple[float, float]
    years_dry: tuple[int, int]
    deepest_cut: tuple[float, float]


@dataclass(frozen=True)
class Facts:
    """The verdict's `ground`, and the rules that it concerns.

    The `baseline` is today's rule, or else no rationing. The `challenger` is the `chosen` rule, or
    if that is the baseline, the best of the others. Its `change` in MSI is a share of the
    baseline's, and is None if it cannot be told from no change.
    """

    ground: str
    chosen: RuleFacts
    challenger: RuleFacts
    baseline: RuleFacts
    others: tuple[RuleFacts, ...] = ()
    change: float | None = None
    held_out: HeldOut | None = None
    demand_factor: float | None = None
    short_record: ShortRecord | None = None

    @property
    def rules(self) -> dict[str, RuleFacts]:
        """All that there is to choose from, by name, with the chosen rule first."""
        rules = self.chosen, self.challenger, self.baseline, *self.others
        # No rationing is the last resort, and so comes last.
        ordered = sorted(rules, key=lambda rule: rule.name == "sop" != self.chosen.name)
        return {rule.name: rule for rule in ordered}


def facts_of(comparison: "Comparison") -> Facts:
    """The figures that the decision rests on."""
    contest, merits = comparison.contest, comparison.merits
    rules = {}
    for name in (comparison.recommended, comparison.challenger, *comparison.given, "sop"):
        rules[name] = _of_rule(comparison, contest.run(name), contest.outcome(name), merits[name])
    for safer in comparison.safer:
        own = Merits(safer.name, missed=safer.limits_missed)
        rules[safer.name] = _of_rule(comparison, safer.run, safer.outcome, own)
    baseline = rules[comparison.today or "sop"]
    difference = merits[comparison.challenger].change
    change = None
    if difference and baseline.msi > NO_SHORTAGE and not difference.low <= 0 <= difference.high:
        change = difference.mean / baseline.msi
    fit = comparison.fits.get(comparison.challenger)
    return Facts(
        ground=comparison.verdict.ground,
        chosen=rules[comparison.recommended],
        challenger=rules[comparison.challenger],
        baseline=baseline,
        others=tuple(rules.values()),
        change=change,
        held_out=_held_out(comparison),
        demand_factor=fit.demand_factor if fit else None,
        short_record=comparison.short_record,
    )


def _of_rule(
    comparison: "Comparison", run: Run, outcome: Outcome | None, merits: Merits
) -> RuleFacts:
    study, scores = run.study, run.scores
    storage = storage_in(study, run.columns)
    lowest = lowest_period(run)

    def frequency(count: float, chance: Callable[[Outcome], float | None]) -> Frequency:
        return Frequency(int(count), scores.years, chance(outcome) if outcome else None)

    below_reserve = None
    if comparison.reserve:
        count = scores_under(comparison.contest.study, run).years_below_reserve * scores.years
        below_reserve = frequency(round(float(count)), lambda own: own.years_below_reserve)
    stages = {
        level.name: Frequency(
            level.years, scores.years, outcome.years_by_stage[k] if outcome else None
        )
        for k, level in enumerate(run.stages)
    }
    uses = [*run.supplies, *run.transfers]
    costs = [use.mean_cost for use in uses if use.mean_cost is not None]
    record_cost = sum(costs) if costs else None
    daily_demand = study.demand.mean() * study.seasons / 365.25
    return RuleFacts(
        name=merits.name,
        is_today=merits.name == comparison.today,
        msi=outcome.msi if outcome else run.metrics.msi,
        cuts=frequency(float(scores.total("failed_years")), lambda own: own.years_cut),
        dry=frequency(years_dry(run), lambda own: own.years_dry),
        below_reserve=below_reserve,
        stages=stages,
        usual_cut=outcome.usual_cut if outcome else None,
        deepest_cut=run.metrics.msr,
        cut_most=_cut_most(run),
        longest_cut=longest_spell(run.columns["shortage_ratio"] > FAILURE),
        least_share=share_full(study, storage[lowest]),
        days_left=storage[lowest] / daily_demand if daily_demand else np.inf,
        lowest_on=month_name(study, lowest),
        cost=outcome.cost if outcome else record_cost,
        trigger=first_trigger(study, run.rule) if run.rule and run.rule.has_curves else None,
        missed=_against_today(merits.missed),
        less_safe=_against_today(merits.less_safe),
        worse=_against_today(merits.worse),
    )


def _against_today(breaches: tuple[Breach, ...]) -> tuple[Breach, ...]:
    """A reader knows the rule that sets a limit as today's, and not by its file's name."""
    return tuple(
        one._replace(limit=replace(one.limit, set_by=TODAY)) if one.limit.set_by else one
        for one in breaches
    )


def _cut_most(run: Run) -> str:
    """Nothing for a single demand. A record without a cut does not show which it is."""
    if len(run.demands) == 1:
        return ""
    name = max(run.demands, key=lambda demand: run.demands[demand].msr)
    return name if run.metrics.msr > FAILURE else "the worst off"


def years_dry(run: Run) -> int:
    """How many of its years run dry."""
    return int(run.scores.total("dry_years"))


def first_trigger(study: Study, rule: Rule) -> Trigger:
    """Where rationing begins, over the seasons in which it may."""
    stages = rule.stages_in(study)
    counted = rule.curve_reservoirs(study)
    curve = rule.at_step(study.calendar).storage_curves[0]
    if stages:
        curve = curve[seasons_of_change(study)]
    lowest, highest = (
        share_full(study, storage, counted) for storage in (curve.min(), curve.max())
    )
    return Trigger(lowest, highest, stages[0] if stages else "", whose(study, counted))


def _held_out(comparison: "Comparison") -> HeldOut | None:
    """None unless the challenger was refitted, and some half of the record has a drought."""
    name, today, ways = comparison.challenger, comparison.today, comparison.holdouts
    if name in ("sop", *comparison.given) or not any(way.has_drought for way in ways):
        return None
    own = [way.test[name] for way in ways]
    theirs = [way.test[today] if today else way.unrationed for way in ways]
    return HeldOut(
        msi=(msi_over(own), msi_over(theirs)),
        years_dry=(sum(map(years_dry, own)), sum(map(years_dry, theirs))),
        deepest_cut=(max(run.metrics.msr for run in own), max(run.metrics.msr for run in theirs)),
    )
