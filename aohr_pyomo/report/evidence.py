"""All that stands behind a comparison's answer, for evidence.html and --verbose."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.report import paper, rule_tables, tables
from aohr_pyomo.report.advice import called
from aohr_pyomo.report.facts import Facts
from aohr_pyomo.report.parts import Heading, Part, Picture, Table
from aohr_pyomo.simulation.performance.limits import (
    Breach,
    in_a_sentence,
    limits_of,
)
from aohr_pyomo.simulation.performance.promises import untested_notices
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.chances import chance_in_percent, chance_in_table
from aohr_pyomo.support.formatting import index, listed

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

FITTED_FOR_THE_FUTURE = {
    "robust": "a hedging rule that follows recent inflow, fitted for unseen years",
    "plan": "curves at which the study's stages begin and are lifted",
}


def evidence(comparison: "Comparison", facts: Facts) -> Iterator[Part]:
    """Every section, but for what the report already has."""
    yield from _on_the_record(comparison)
    yield from _limits_missed(comparison, facts)
    yield from _on_test_years(comparison, facts)
    yield from _holdouts(comparison)
    yield from _under_stress(comparison)
    if not paper.leads(comparison):
        yield Heading("The tables and figures of Hu et al. (2016), for this study")
        yield from paper.tables_and_figures(comparison)
    yield from _other_rules(comparison, facts)
    yield from _the_study(comparison)
    yield from _checks(comparison)


def _on_the_record(comparison: "Comparison") -> Iterator[Part]:
    yield Heading("Every method on the record")
    if not paper.leads(comparison):
        yield paper.table_2(comparison)
        yield " ".join(paper.ranking(comparison))
    measures = "annual_reliability", "volumetric_reliability", "resilience", "vulnerability"
    yield tables.of_frame(comparison.table, *measures, "restart_spread", caption="Other measures")
    rows = [
        [name, FITTED_FOR_THE_FUTURE.get(name, fit.rule.title)]
        for name, fit in comparison.fits.items()
    ]
    yield Table(["Method", "What it is"], rows)


def _limits_missed(comparison: "Comparison", facts: Facts) -> Iterator[Part]:
    yield Heading("The limits")
    promises = listed([limit.promise() for limit in limits_of(comparison.study)])
    yield f"The study asks for {promises}." if promises else "The study sets none of its own."
    if comparison.today:
        yield f"{comparison.today} was given first, and so is today's rule. It sets the others."
    rows = []
    for name in comparison.fits | facts.rules:
        own = facts.rules.get(name) or comparison.merits.get(name)
        on_record = comparison.fits[name].run.broken if name in comparison.fits else []
        missed = _subjects([*own.missed, *own.less_safe]) if own else ""
        if missed or on_record:
            rows.append([name, "; ".join(on_record) or "–", missed or "–"])
    if rows:
        yield Table(["Method", "Missed on the record", "Counts against it, in any test"], rows)
    for own in {rule.name: rule for rule in (facts.chosen, facts.challenger)}.values():
        against = in_a_sentence(dict.fromkeys([*own.missed, *own.less_safe]))
        if against:
            yield f"Against {called(own)}: {against}."


def _subjects(breaches: Iterable[Breach]) -> str:
    return ", ".join(dict.fromkeys(breach.limit.label for breach in breaches))


def _on_test_years(comparison: "Comparison", facts: Facts) -> Iterator[Part]:
    study, tested = comparison.study, comparison.evidence
    if tested is None:
        return
    yield Heading("On many more years")
    yield f"The chances are counted on {tested.label}."
    yield from untested_notices(study, tested.years, "synthetic inflow")
    baseline, records, by_stage = facts.baseline.name, [], []
    for name, own in tested.outcomes.items():
        mean, low, high = tested.difference(name, baseline)
        record = {"Method": name, "MSI": index(own.msi)}
        record[f"Less {baseline}'s"] = f"{mean:+z.3f}\n95%: {low:+z.3f} to {high:+z.3f}"
        record["Years with a cut"] = chance_in_table(own.years_cut)
        record["Years run dry"] = chance_in_table(own.years_dry)
        if study.limits.max_shortage < 1:
            record["Years over the cap"] = chance_in_table(own.years_over_cap)
        if own.returning is not None:
            endings = int(own.scores.total("stage_endings"))
            record["Stage back in 3 months"] = chance_in_percent(own.returning, endings)
        records.append(record)
        by_stage.append([name, *map(chance_in_table, own.years_by_stage)])
    yield Table.of(records)
    if study.stages:
        names = [stage.name for stage in study.stages]
        yield Table(["Method", *names], by_stage, "Years in each stage or a deeper one")
    yield Picture("choices", "Lower is safer, and further left has fewer cuts.")
    if comparison.challenger in comparison.fits.keys() - comparison.given:
        yield from how_fitted(comparison.fits[comparison.challenger], comparison.challenger)


def how_fitted(fit: Fit, name: str) -> Iterator[str]:
    """For a rule for unseen years: the doubt allowed for, the margin, and the price of safety."""
    fitted = fit.rule.provenance
    if fitted.get("margin") is None:
        return
    sentences = [f"{name} was fitted to {fitted['fitted_to']}."]
    if fitted["doubt"]:
        sentences.append(
            f"Their means are spread by {fitted['doubt']:.0%}, as the river may be drier or wetter "
            "than its record."
        )
    if fitted["margin"]:
        sentences.append(f"It aims {fitted['margin']:.0%} inside each limit on how often.")
    price = fitted.get("record_price", 0.0)
    if price >= 0.005:
        sentences.append(f"Keeping the limits on other years too adds {price:.0%} to its MSI.")
    yield " ".join(sentences)


def _holdouts(comparison: "Comparison") -> Iterator[Part]:
    if not comparison.holdouts:
        return
    yield Heading("On real years that the rules were not fitted to")
    yield (
        "Each method is refitted to half of the record and run over the other half, starting full. "
        "Those fitted to the record get a shorter search here than aohr holdout gives them. A rule "
        "that you gave is not refitted, and may have been drawn up with those years in mind."
    )
    for way in comparison.holdouts:
        dates = way.unrationed.study.dates
        drought = "" if way.has_drought else ", which hold no drought"
        yield tables.of_frame(way.table, caption=f"Tested on {dates[0]} to {dates[-1]}{drought}")


def _under_stress(comparison: "Comparison") -> Iterator[Part]:
    stress, study = comparison.stress, comparison.study
    if stress is None:
        return
    yield Heading("With less inflow or more demand")
    yield tables.breaking_points(stress)
    yield Picture("stress", "The mean MSI in each scenario. A star marks a broken limit.")
    caption = f"The traces beside the record (volumes in {study.unit})"
    yield tables.of_frame(stress.ensemble.statistics(study), caption=caption)


def _other_rules(comparison: "Comparison", facts: Facts) -> Iterator[Part]:
    """The rules that were weighed and are not in the report, so that they can be checked."""
    for name in facts.rules:
        fit = comparison.fits.get(name)
        if fit is None or not fit.rule.has_curves:
            continue
        yield Heading(f"The rule {name}")
        if name != facts.chosen.name or paper.leads(comparison):
            yield from rule_tables.how_to_apply(fit)
        if comparison.study.stages:
            yield tables.levels_of_service(fit.run)
    yield Picture(
        "release_curves",
        "Each rule's release against the water available at the time of highest demand, by the "
        "stage or zone that it starts in. Backup supplies and outlet limits are left out.",
    )


def _the_study(comparison: "Comparison") -> Iterator[Part]:
    study, chosen = comparison.study, comparison.recommended
    run = comparison.contest.run(chosen)
    yield Heading("The study")
    yield (
        f"Years are counted from {NAMES[study.calendar.months[study.season[0]]]}, as the record "
        f"begins then. Each {study.calendar.noun}'s release is set "
        f"{'knowing' if study.inflow_known else 'without knowing'} its inflow."
    )
    yield Picture("system", "The network.")
    yield from tables.supplies({name: fit.run for name, fit in comparison.fits.items()})
    if len(study.demands) > 1:
        measures = "msi", "msr", "reliability", "volumetric_reliability"
        yield tables.of_rows(run.demands, "demand", *measures, caption=f"Under {chosen}")
    if len(study.reservoirs) > 1:
        yield tables.of_frame(_by_reservoir(run), caption=f"Under {chosen} ({study.unit})")
    yield Picture("reservoirs", "Each reservoir's storage through the critical period.")
    yield Picture("inflow_and_demand", "Inflow and demand.")


def _by_reservoir(run: Run) -> pd.DataFrame:
    """Each reservoir's mean and least storage, and its mean flows a year."""
    rows = {}
    for name in run.study.names:
        storage = run.table[f"storage_{name}"]
        rows[name] = {"mean_storage": storage.mean(), "least_storage": storage.min()}
        for flow in ("inflow", "release", "min_release", "spill"):
            rows[name][f"{flow}_a_year"] = run.study.seasons * run.table[f"{flow}_{name}"].mean()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("reservoir")


def _checks(comparison: "Comparison") -> Iterator[Part]:
    yield Heading("Each rule's formula against a solver")
    yield from comparison.verification_summary
    rows = {
        name: {
            "periods": check.cases,
            "error": check.max_error,
            "kkt_residual": check.max_kkt_residual,
            "passed": check.passed,
        }
        for name, check in comparison.verifications.items()
    }
    if rows:
        yield tables.of_rows(rows, "method")
