"""What could change a comparison's decision, the gravest first."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from aohr_pyomo.report.advice import called
from aohr_pyomo.report.facts import NO_SHORTAGE, Facts
from aohr_pyomo.report.storage import agreement_notices, filled_notices, lowest_drought
from aohr_pyomo.simulation.performance.limits import in_a_sentence
from aohr_pyomo.support.chances import RAREST, how_often
from aohr_pyomo.support.notices import Notice, Weight, as_notice

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

MOST = 3
"""The report shows no more than this many, and evidence.html the rest."""
FEW_DAYS = 30
"""Storage that would meet the demand for fewer days than this is a near miss."""
DEEPER = 0.05
"""A cut that is deeper than the baseline's by this share of demand is worth a sentence."""
DRIER = 0.9
"""The share of the inflow at which the stress test is quoted."""


def caveat(text: str, code: str) -> Notice:
    """A notice that could change the decision."""
    return Notice(text, code, Weight.CAVEAT)


def of_comparison(comparison: "Comparison", facts: Facts) -> list[Notice]:
    """Those on the data and the model, and then those on the advice."""
    on_the_data = [*_on_a_short_record(facts), *on_the_model(comparison)]
    return [*on_the_data, *on_the_rule(facts), *_on_the_tests(comparison, facts)]


def on_the_model(comparison: "Comparison") -> Iterator[Notice]:
    """Those that hold whichever rule is chosen."""
    study = comparison.study
    if comparison.failed_a_check:
        text = "A rule failed its check against the solver, so do not rely on these results."
        yield caveat(text, "failed-check")
    yield from agreement_notices(comparison.agreements, study)
    run = comparison.contest.run(comparison.recommended)
    yield from filled_notices(run, lowest_drought(run))
    notices = map(as_notice, dict.fromkeys([*study.notices, *comparison.all_notices]))
    yield from (notice for notice in notices if notice.weight == Weight.CAVEAT)


def _on_a_short_record(facts: Facts) -> Iterator[Notice]:
    short = facts.short_record
    if short:
        text = (
            f"{short.years} years leave the mean inflow in doubt by {short.spread:.0%}. With that "
            f"doubt, {called(facts.challenger)} runs dry {how_often(short.years_dry)}; without "
            f"it, {how_often(short.years_dry_without_doubt)}."
        )
        yield caveat(text, "short-record")


def on_the_rule(facts: Facts) -> Iterator[Notice]:
    """Where the chosen rule did badly on real years."""
    chosen, held = facts.chosen, facts.held_out
    if held and chosen.name == facts.challenger.name:
        test = f"Refitted to half of the record and run on the other half, {called(chosen)}"
        against = "today's rule" if facts.baseline.is_today else "no rationing"
        (msi, their_msi), (dry, their_dry), (cut, their_cut) = held
        if dry > their_dry:
            text = f"{test} ran dry in {dry} of the years, against {their_dry} for {against}."
            yield caveat(text, "holdout-ran-dry")
        elif msi > 1.005 * their_msi > NO_SHORTAGE:
            text = f"{test} had {msi / their_msi - 1:.0%} more shortage than {against}."
            yield caveat(text, "holdout-lost")
        elif cut > their_cut + DEEPER:
            text = f"{test} cut as deep as {cut:.0%}, against {their_cut:.0%} for {against}."
            yield caveat(text, "holdout-cut-deeper")
    if chosen.worse:
        yield caveat(f"There is a price: {in_a_sentence(chosen.worse)}.", "worse-than-today")
    if chosen.dry.years:
        text = f"In the record's own drought of {chosen.lowest_on}, {called(chosen)} runs dry."
        yield caveat(text, "dry-on-record")
    elif chosen.days_left < FEW_DAYS:
        left = f"about {chosen.days_left:.0f} days" if chosen.days_left >= 2 else "under 2 days"
        text = (
            f"In the drought of {chosen.lowest_on}, {called(chosen)} leaves {left} of demand in "
            "storage, so a slightly worse one could empty it."
        )
        yield caveat(text, "nearly-dry")


def _on_the_tests(comparison: "Comparison", facts: Facts) -> Iterator[Notice]:
    name, evidence = facts.chosen.name, comparison.evidence
    if evidence and not evidence.independent:
        text = (
            "The rules were tested on the same traces of yours that they were fitted to, so the "
            "tests are not independent and the chances are too hopeful."
        )
        yield caveat(text, "not-independent")
    if facts.ground != "limits not met":
        for breach in comparison.contest.run(name).breaches[:1]:
            yield caveat(f"On the record it misses a limit: {breach}.", "missed-on-record")
    if comparison.stress and name in comparison.stress.breaking_points:
        table = comparison.stress.table.set_index(["rule", "inflow_factor", "demand_factor"])
        reliable = table["annual_reliability"].to_dict()
        drier, now = (1 - reliable[name, inflow, 1] for inflow in (DRIER, 1))
        # The stress test's years are not those of the table, so only their ratio is comparable.
        often = f"{drier / now:.1f} times as often" if now * RAREST > 1 else how_often(drier)
        text = f"No change of climate is allowed for: {1 - DRIER:.0%} less inflow brings cuts"
        yield caveat(f"{text} {often}.", "climate")
