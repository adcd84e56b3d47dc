"""A comparison's advice in two or three sentences, and its table of choices, from the facts."""

from collections.abc import Callable
from math import inf

from aohr_pyomo.report.facts import TODAY, Facts, Frequency, RuleFacts, Trigger
from aohr_pyomo.report.parts import Table
from aohr_pyomo.simulation.performance.limits import ON_RECORD, Breach
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.chances import chance_in_table, how_often, record_count
from aohr_pyomo.support.formatting import index, number, odds

IN_A_SENTENCE = {"sop": "supplying in full", "plan": "the plan", "robust": "the robust rule"}
NEAR_MISS = 1.25
"""A limit on safety that is passed by less than this ratio is no graver than any other."""


def called(rule: RuleFacts) -> str:
    """Its name in a sentence."""
    return TODAY if rule.is_today else IN_A_SENTENCE.get(rule.name, rule.name)


def advice(facts: Facts) -> list[str]:
    """What to do, what it costs, and what it gains or why nothing else will do."""
    sentences = _by_ground(facts)
    if facts.short_record:
        years = facts.short_record.years
        return [f"A record of {years} years is too short to decide this.", *sentences[:2]]
    return sentences


def _by_ground(facts: Facts) -> list[str]:
    chosen, baseline = facts.chosen, facts.baseline
    if facts.ground == "limits not met":
        return _none_will_do(facts)
    if chosen.is_today:
        return _keep_today(facts)
    if baseline.is_today and facts.ground == "keeps the limits":
        return [
            f"Today's rule misses a limit: {_gravest(baseline.missed)}.",
            f"You could keep every limit, no less safely, by changing to {called(chosen)}, "
            f"with {_shortages(facts)}.",
            _cost(chosen, baseline),
        ]
    if chosen.name == "sop" and baseline.is_today:
        return ["Supply in full: the cuts of today's rule are not needed.", _outlook(chosen)]
    if chosen.name == "sop" and facts.ground == "keeps the limits":
        return ["Supply in full: no rule that rations kept the limits.", _outlook(chosen)]
    if facts.ground == "no rationing needed":
        return ["Supply in full: rationing does not pay here.", _outlook(baseline)]
    return [_adopt(chosen, baseline), _cost(chosen, baseline), _gain(facts)]


def _none_will_do(facts: Facts) -> list[str]:
    chosen = facts.chosen
    nearest = f"The nearest is {called(chosen)}, but {_gravest(chosen.missed)}."
    if chosen.is_today:
        nearest = f"Keep today's rule meanwhile, although {_gravest(chosen.missed)}."
    cure = "Loosen the limits, allow deeper cuts or lower the demand."
    if facts.demand_factor:
        cure = f"Loosen the limits, or lower the demand by {1 - facts.demand_factor:.0%}."
    return ["No rule was found that keeps the limits, so none is recommended.", nearest, cure]


def _keep_today(facts: Facts) -> list[str]:
    today, other = facts.chosen, facts.challenger
    if facts.ground == "trade":
        gain = "keep the limits that it misses" if today.missed else f"bring {_shortages(facts)}"
        return [
            "Keep today's rule, unless you will accept less safety.",
            _outlook(today),
            f"Changing to {called(other)} would {gain}, but {_gravest(other.less_safe)}.",
        ]
    only = "only " if facts.change and facts.change < 0 else ""
    why_not = f"The best alternative, {called(other)}, brings {only}{_shortages(facts)}."
    is_no_better = facts.change is not None and facts.change > 0
    if (other.missed or other.less_safe) and not is_no_better:
        breach = _gravest(other.less_safe or other.missed)
        why_not = f"The best alternative, {called(other)}, is ruled out: {breach}."
    elif today.cuts.chance is None:
        why_not = "The record is too short to show that another rule is better."
    keep = "Keep today's rule: nothing was found that is as safe and clearly better."
    return [keep, _outlook(today), why_not]


def _gravity(breach: Breach) -> tuple[bool, float]:
    ratio = breach.value / breach.limit.most if breach.limit.most else inf
    return breach.limit.is_safety and ratio > NEAR_MISS, ratio


def _gravest(breaches: tuple[Breach, ...]) -> str:
    """The one that is furthest out, safety first. evidence.html has them all."""
    return str(max(breaches, key=_gravity)) if breaches else "it misses a limit"


def _keeps_the_limits(rule: RuleFacts) -> str:
    """If not, with what it misses most."""
    if not rule.missed:
        return "yes"
    breach = max(rule.missed, key=_gravity)
    mark = "*" if breach.where == ON_RECORD else ""
    return f"no\non {breach.limit.label}{mark}"


def _adopt(rule: RuleFacts, baseline: RuleFacts) -> str:
    adopt = f"Adopt {called(rule)}" + (" in place of today's rule" if baseline.is_today else "")
    if rule.trigger is None:
        return f"{adopt}."
    act = f"declare {rule.trigger.stage}" if rule.trigger.stage else "start cutting"
    return f"{adopt}: {act} when {_below(rule.trigger)}."


def _below(trigger: Trigger) -> str:
    lowest = f"{trigger.lowest:.0%}"
    highest = f"{trigger.highest:.0%}"
    if lowest == highest:
        return f"storage{trigger.where} is below {lowest} full"
    return f"storage{trigger.where} is below its trigger, {lowest} to {highest} full by month"


def often(frequency: Frequency) -> str:
    """After a verb: "in about 1 year in 50", or else what the record shows."""
    if frequency.chance is None:
        return f"in {record_count(frequency.years, frequency.record_years)}"
    return how_often(frequency.chance)


def _cuts(rule: RuleFacts) -> str:
    """How often and how deep, and with several demands, for whom."""
    cuts = f"a cut {often(rule.cuts)}"
    if not rule.usual_cut:
        return cuts
    whose = f" for {rule.cut_most}" if rule.cut_most else ""
    return f"{cuts}, typically of {_cut(rule.usual_cut)}{whose}"


def _outlook(rule: RuleFacts) -> str:
    return f"Expect {_cuts(rule)}, and to run dry {often(rule.dry)}."


def _cost(rule: RuleFacts, baseline: RuleFacts) -> str:
    cost = f"Expect {_cuts(rule)}"
    if rule.cost:
        cost += f", and to spend {number(rule.cost, 2)} a year on extra water"
    return f"{cost}; today's rule cuts {often(baseline.cuts)}." if baseline.is_today else f"{cost}."


def _gain(facts: Facts) -> str:
    own = often(facts.chosen.dry)
    theirs = often(facts.baseline.dry)
    against = f"against {theirs.removeprefix('in ')} with no rationing"
    if not facts.baseline.is_today:
        return f"The supply then runs dry {own}, {against}."
    against = "as today" if own == theirs else f"against {theirs.removeprefix('in ')} today"
    return f"That brings {_shortages(facts)}, and the supply runs dry {own}, {against}."


def _shortages(facts: Facts) -> str:
    """The change in MSI, for a reader who has not met it."""
    if facts.change is None:
        return "no measurable change in shortage"
    more = "less" if facts.change < 0 else "more"
    return f"{abs(facts.change):.0%} {more} shortage, counting deep cuts most"


def _cut(share: float) -> str:
    if share <= FAILURE:
        return "none"
    return f"{share:.0%}" if share >= 0.005 else "under 1%"


def label(rule: RuleFacts) -> str:
    """Its name in a table or a legend."""
    if rule.is_today:
        return "today's"
    return "no rationing" if rule.name == "sop" else rule.name


def _heading(rule: RuleFacts, facts: Facts) -> str:
    if rule.name != facts.chosen.name:
        return label(rule)
    return label(rule) + ("\nnearest" if facts.ground == "limits not met" else "\nadvised")


def _in_table(frequency: Frequency | None) -> str:
    if frequency is None:
        return "–"
    if frequency.chance is None:
        return f"{frequency.years} of {frequency.record_years}"
    chance = chance_in_table(frequency.chance).removeprefix("about ").replace("rarer than ", "<")
    return f"{chance} ({frequency.years})"


def _cut_for(share: float, rule: RuleFacts) -> str:
    return f"{_cut(share)}\n{rule.cut_most if share > FAILURE else ''}".rstrip()


def _least(rule: RuleFacts) -> str:
    """A rule may never run dry on the record, and yet come within a hair of it."""
    if rule.days_left < FAILURE:
        return "empty"
    return f"{rule.least_share:.0%}" if rule.least_share >= 0.005 else "under 1%"


def choices_table(facts: Facts, study: Study, whole: bool = True) -> Table:
    """A column for each rule on offer. The terminal has fewer rows than the `whole`."""
    chosen = facts.chosen
    rules = facts.rules.values()
    rows = []

    def add(heading: str, cell: Callable[[RuleFacts], str]) -> None:
        rows.append([heading, *map(cell, rules)])

    add("Years with a cut", lambda rule: _in_table(rule.cuts))
    for stage in study.stages if whole else ():
        promise = f"\npromised: {odds(1 / stage.every_years)}" if stage.every_years else ""
        cells = [_in_table(rule.stages[stage.name]) for rule in rules]
        rows.append([f"Years in {stage.name}{promise}", *cells])
    if chosen.below_reserve:
        add("Years below reserve", lambda rule: _in_table(rule.below_reserve))
    add("Years run dry", lambda rule: _in_table(rule.dry))
    if chosen.usual_cut is not None:
        add("Typical cut", lambda rule: _cut_for(rule.usual_cut or 0.0, rule))
    add("Deepest cut*", lambda rule: _cut_for(rule.deepest_cut, rule))
    if whole:
        add(f"Most {study.calendar.noun}s cut in a row*", lambda rule: str(rule.longest_cut))
    add("Least storage*", _least)
    if chosen.cost is not None:
        add("Cost a year", lambda rule: number(rule.cost, 2))
    add("Shortage index", lambda rule: index(rule.msi))
    if any(rule.missed for rule in rules):
        add("Keeps the limits", _keeps_the_limits)
    years = chosen.cuts.record_years
    caption = f"The choices (in brackets, how many of the record's {years} years; * on the record)"
    if chosen.cuts.chance is None:
        caption = "The choices (* and all else on the record)"
    return Table(["", *(_heading(rule, facts) for rule in rules)], rows, caption)
