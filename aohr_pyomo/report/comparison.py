"""A comparison in words: the report that is signed, and the shorter account for the terminal."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from aohr_pyomo.report import advice, caveats, paper, rule_tables, tables
from aohr_pyomo.report.evidence import evidence
from aohr_pyomo.report.facts import facts_of
from aohr_pyomo.report.parts import Heading, Part, Picture, Table
from aohr_pyomo.report.storage import agreement_tables
from aohr_pyomo.study.actions import lost_without_stages
from aohr_pyomo.study.gauge import total_full
from aohr_pyomo.support.formatting import number
from aohr_pyomo.support.notices import Notice, Weight, as_notice

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison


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
        on_cuts = run.rule.cut_notices(run.study, comparison.recommended) if run.rule else []
        lesser = [Notice(one, one.code, Weight.DETAIL) for one in self.caveats[caveats.MOST :]]
        said = [*comparison.study.notices, *comparison.all_notices, *on_cuts]
        return list(map(as_notice, dict.fromkeys([*self.caveats[: caveats.MOST], *said, *lesser])))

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
        return f"{caption}."

    def _table_notes(self) -> Iterator[str]:
        study, tested = self.comparison.study, self.comparison.evidence
        if tested:
            kind = "synthetic years" if tested.independent else "years of your traces"
            yield f"Chances are approximate, from {tested.years:,} {kind}."
        if study.stages:
            yield "A stage's years include deeper ones."
        if self.comparison.reserve:
            source = "" if study.limits.reserve else ", the least storage under today's rule"
            yield f"The reserve is {number(self.comparison.reserve)} {study.unit}{source}."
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
        return (
            f"The record runs from {study.dates[0]} to {study.dates[-1]}. The active capacity is "
            f"{number(total_full(study))} {study.unit}, and a mean year has an inflow of "
            f"{number(inflow)} and a demand of {number(demand)}."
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
        return advice.choices_table(self.facts, self.comparison.study, with_stages=False)
