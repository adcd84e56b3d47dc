"""A comparison in words: the report that is signed, and the shorter account for the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from aohr_pyomo.report import advice, caveats, paper, rule_tables, tables
from aohr_pyomo.report.evidence import evidence
from aohr_pyomo.report.facts import RuleFacts, facts_of
from aohr_pyomo.report.parts import Heading, Part, Picture, Table
from aohr_pyomo.report.storage import agreement_tables, share_full
from aohr_pyomo.study.actions import lost_without_stages
from aohr_pyomo.study.gauge import total_full
from aohr_pyomo.support.formatting import by_notice, number
from aohr_pyomo.support.notices import Notice, Weight, as_notice

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison


def _as_detail(notice: str) -> Notice:
    return Notice(notice, as_notice(notice).code, Weight.DETAIL)


class Report:
    """It leads with the advice; or with the ranking, if no rule was fitted for years to come."""

    def __init__(self, comparison: "Comparison") -> None:
        self.comparison = comparison
        self.facts = facts_of(comparison)
        self.is_ranking = paper.leads(comparison)

    @cached_property
    def lead(self) -> list[str]:
        """The first paragraph, by sentence. A ranking says what to do only if a rule is in use."""
        if not self.is_ranking:
            return advice.advice(self.facts)
        verdict = advice.advice(self.facts)[:1] if self.comparison.today else []
        return [*paper.ranking(self.comparison), *verdict]

    @cached_property
    def caveats(self) -> list[Notice]:
        """All that could change the answer, the gravest first."""
        if self.is_ranking:
            return list(caveats.on_the_model(self.comparison))
        return caveats.of_comparison(self.comparison, self.facts)

    @property
    def notices(self) -> list[Notice]:
        """Every notice once. The caveats that the report has no room for become details."""
        comparison = self.comparison
        run = comparison.contest.run(comparison.recommended)
        said = [*self.caveats[: caveats.MOST], *map(_as_detail, self.caveats[caveats.MOST :])]
        said += self._of_methods({name: fit.notices for name, fit in comparison.fits.items()})
        said += self._of_methods({name: run.notices for name, run in comparison.runs.items()})
        others = [*comparison.study.notices, *comparison.all_notices]
        others += run.rule.cut_notices(run.study, comparison.recommended) if run.rule else []
        return list(dict.fromkeys([*said, *map(as_notice, others)]))

    def _of_methods(self, notices: Mapping[str, Sequence[str]]) -> Iterator[Notice]:
        """What is said only of methods that the answer does not concern is a detail."""
        comparison = self.comparison
        concerned = ["bound" if self.is_ranking else comparison.recommended]
        concerned += [*comparison.given, *comparison.given_controllers]
        kept = {one for name in concerned for one in notices.get(name, ())}
        # The advice itself says by how much to lower the demand.
        kept = {one for one in kept if as_notice(one).code != "lower-demand"}
        ranked = {
            name: [one if one in kept else _as_detail(one) for one in own]
            for name, own in notices.items()
        }
        return map(as_notice, by_notice(ranked))

    def body(self) -> Iterator[Part]:
        """What follows the lead and the caveats in report.html."""
        if self.is_ranking:
            yield paper.table_2(self.comparison)
            yield from paper.tables_and_figures(self.comparison)
        else:
            yield from self._decision()
        agreements, study = self.comparison.agreements, self.comparison.study
        if agreements:
            yield Heading("The model against the observed storage")
            yield Picture("observed", f"The record under {advice.called(self.facts.baseline)}.")
            yield from agreement_tables(agreements, study)

    def _decision(self) -> Iterator[Part]:
        study, chosen = self.comparison.study, self.facts.chosen
        fit = self.comparison.fits.get(chosen.name)
        yield Picture(f"curves_{chosen.name}", self._curves_caption())
        yield advice.choices_table(self.facts, study)
        yield " ".join(self._table_notes())
        yield from tables.supplies({chosen.name: self.comparison.contest.run(chosen.name)})
        yield Heading(f"The drought in which storage falls lowest, in {chosen.lowest_on}")
        yield Picture("worst_drought", "")
        if fit and chosen.name != "sop":
            nearest = self.facts.ground == "limits not met"
            yield Heading("The nearest rule" if nearest else "The rule")
            yield from rule_tables.how_to_apply(fit)

    def _curves_caption(self) -> str:
        chosen = self.facts.chosen
        rule = self.comparison.contest.run(chosen.name).rule
        caption = f"The triggers of {advice.called(chosen)}"
        if rule and rule.looks_back:
            caption += " in a normal month, with a band from a wet month up to a dry one"
        if self.rival:
            caption += f", over those of {advice.called(self.rival)}"
        return f"{caption}."

    @property
    def rival(self) -> RuleFacts | None:
        """The rule whose curves are drawn beneath: today's, or if that is kept, its challenger."""
        facts, fits = self.facts, self.comparison.fits
        other = facts.challenger if facts.chosen.is_today else facts.baseline
        if other.trigger is None or facts.chosen.trigger is None or other.name not in fits:
            return None
        return other if other.trigger.where == facts.chosen.trigger.where else None

    def _table_notes(self) -> Iterator[str]:
        study, tested = self.comparison.study, self.comparison.evidence
        if tested:
            kind = "synthetic years" if tested.independent else "years of your traces"
            yield f"Chances are approximate, from {tested.years:,} {kind}."
        if study.stages:
            yield "A stage's years include deeper ones, and any with as deep a shortage."
        if self.comparison.today:
            yield "Today's rule sets each limit that the study leaves out."
        if self.comparison.safer:
            yield "The safer rules accept more cuts to run dry less often."
        if self.comparison.reserve:
            source = "" if study.limits.reserve else ", the least storage under today's rule"
            share = share_full(study, self.comparison.reserve)
            volume = f"{number(self.comparison.reserve)} {study.unit}"
            yield f"The reserve is {volume} ({share:.0%}){source}."
        yield "To run dry is to fall short with the storage empty."
        yield "The shortage index (MSI) weighs deep cuts most; lower is better."
        lost = lost_without_stages(study)
        if lost:
            yield f"With no rationing no stage is declared, so {lost}."

    @property
    def sizes(self) -> str:
        """What a reader should check before trusting the rest."""
        study = self.comparison.study
        # A part year would tilt the mean towards its own seasons.
        table = self.comparison.unrationed.table[: study.year_edges[study.whole_years] or None]
        inflow, demand = table[["inflow", "demand"]].mean() * study.seasons
        rates = [tables.as_rate(study, own, "target", demand) for own in study.demands]
        rate = f" ({rates[0]})" if len(rates) == 1 and rates[0] else ""
        return (
            f"The record runs from {study.dates[0]} to {study.dates[-1]}. The active capacity is "
            f"{number(total_full(study))} {study.unit}, and a mean year has an inflow of "
            f"{number(inflow)} and a demand of {number(demand)}{rate}."
        )

    def evidence(self) -> Iterator[Part]:
        """The body of evidence.html."""
        return evidence(self.comparison, self.facts)

    def details(self) -> Iterator[Part]:
        """The rest of both pages, after the table that the terminal always shows."""
        yield from islice(self.body(), 1 if self.is_ranking else 2, None)
        yield from self.evidence()

    @property
    def table(self) -> Table:
        """The terminal's one table."""
        if self.is_ranking:
            return paper.table_2(self.comparison)
        return advice.choices_table(self.facts, self.comparison.study, whole=False)
