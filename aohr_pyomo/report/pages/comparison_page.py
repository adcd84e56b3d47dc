"""report.html: one page with everything inside it, so that it works offline."""

from matplotlib.figure import Figure

from aohr_pyomo.analyses.compare import Comparison
from aohr_pyomo.report import choice_tables, compared_terms, findings, recommendation, tables
from aohr_pyomo.report.figures import choice_figure, record_figures, result_figures, rule_figures
from aohr_pyomo.report.filled import drought_warning
from aohr_pyomo.report.pages.html import fill
from aohr_pyomo.report.rule_tables import rule_tables, table_notes
from aohr_pyomo.report.wording import called
from aohr_pyomo.simulation.performance.critical_period import with_drawdown
from aohr_pyomo.simulation.performance.promises import has_limits
from aohr_pyomo.study.terms import has_terms
from aohr_pyomo.support.chances import chance_in_percent

LEAD_IN = 10
"""The most years of drawdown that are shown before the worst drought."""


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    """The report's figures, by name. Those that the methods give no cause for are left out."""
    study, fits, period = comparison.study, comparison.fits, comparison.critical
    chosen, runs = comparison.recommended, comparison.runs
    with_curves = {name: fit for name, fit in fits.items() if fit.rule.has_curves}
    replayed = {name: runs[name] for name in (chosen, *comparison.given)}
    replayed["sop"] = comparison.unrationed
    drawdown = with_drawdown(comparison.unrationed, period)
    with_lead_in = slice(max(drawdown.start, period.start - LEAD_IN * study.seasons), period.stop)
    drawn = {"worst_drought": result_figures.worst_drought(replayed, with_lead_in)}
    if comparison.choices:
        drawn["choices"] = choice_figure.cuts_against_running_dry(comparison.choices)
    drawn["inflow_and_demand"] = record_figures.inflow_and_demand(study, period)
    for name in with_curves.keys() & {chosen, "aohr"}:
        drawn[f"curves_{name}"] = rule_figures.rule_curves(fits[name])
    if "aohr" in fits:
        drawn["sub_rules"] = rule_figures.sub_rules(runs["aohr"])
    if with_curves:
        drawn["release_curves"] = rule_figures.release_curves({n: runs[n] for n in with_curves})
    drawn["critical_period"] = result_figures.critical_period(runs, period)
    if comparison.stress:
        drawn["stress"] = result_figures.stress_grid(comparison.stress)
    if len(study.reservoirs) > 1 or study.supplies:
        drawn["system"] = record_figures.system_diagram(study)
    if len(study.reservoirs) > 1:
        shown = {name: runs[name] for name in ("bound", chosen)}
        drawn["reservoirs"] = result_figures.reservoir_storage(shown, period)
    return drawn


def _notes(comparison: Comparison) -> list[str]:
    """Every notice; and as its levels of service are shown, any on the chosen rule's cuts."""
    study, chosen = comparison.study, comparison.recommended
    on_cuts = comparison.fits[chosen].rule.cut_notices(study, chosen)
    return list(dict.fromkeys([*study.notices, *comparison.all_notices, *on_cuts]))


def _returning(comparison: Comparison) -> str:
    """How often a stage of the recommended rule comes straight back; empty if none ever ends."""
    outcome = comparison.contest.outcome(comparison.recommended)
    if outcome is None or outcome.returning is None:
        return ""
    return chance_in_percent(outcome.returning, int(outcome.scores.total("stage_endings")))


def render(comparison: Comparison, provenance: str) -> str:
    """The report as HTML. `provenance` is the seed and settings, as JSON."""
    study, chosen = comparison.study, comparison.recommended
    fit = comparison.fits[chosen]
    return fill(
        "report",
        study,
        comparison_figures(comparison),
        c=comparison,
        dates=study.dates,
        has_limits=has_limits(study),
        has_terms=has_terms(study),
        limits=findings.limits_in_words(study),
        sizes=findings.study_in_words(study),
        year_begins=findings.year_in_words(study),
        chosen=chosen,
        chosen_is_called=called(chosen),
        fit=fit,
        headline=recommendation.headline(comparison),
        filled_drought=drought_warning(comparison.unrationed, comparison.critical),
        key_figures=choice_tables.key_figures(comparison),
        choices=choice_tables.choices_table(comparison),
        choices_notes=list(choice_tables.choices_notes(comparison)),
        is_recommended=comparison.verdict.ground != "limits not met",
        findings=findings.how_we_know(comparison),
        curves_caption=rule_figures.caption(fit),
        aohr_caption="aohr" in comparison.fits and rule_figures.caption(comparison.fits["aohr"]),
        instructions=list(fit.rule.instructions(study)),
        rule_tables=list(rule_tables(fit)),
        table_notes=list(table_notes(fit)),
        without_stages=compared_terms.without_stages(comparison),
        supply_tables=list(compared_terms.supplies(comparison)),
        other_plans=list(compared_terms.other_plans(comparison)),
        notes=_notes(comparison),
        untested=findings.untested(comparison),
        returning=_returning(comparison),
        titles={name: tables.title_of(name, comparison.fits.get(name)) for name in comparison.runs},
        provenance=provenance,
    )
